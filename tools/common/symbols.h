/* Addresses to names and source lines, through libdw. Strings last as long as the process. */
#ifndef COMMON_SYMBOLS_H
#define COMMON_SYMBOLS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct symbols;

/* What is unknown is NULL. */
struct frame {
    const char *function;
    const char *file;
    int line;
    const char *linkage; /* an inlined C++ function's whole name, mangled */
};

/* Addresses are then the file's own. NULL if it cannot be read. */
struct symbols *symbols_of_file(const char *path);

/* A file in another process's memory. */
struct loaded_file {
    const char *path; /* by which we can open it */
    const char *name; /* by which the process knows it */
    uintptr_t start, end;
};

/* The C library's debugging information is left unread: it is slow, and says nothing of use. */
struct symbols *symbols_of_loaded(const struct loaded_file *files, size_t count);

/* Closes the files. Their strings go too. */
void symbols_close(struct symbols *symbols);

/* The address of the first definition of this name, or 0. */
uintptr_t symbols_find(struct symbols *symbols, const char *name, size_t *size);

/* By their numbers in DWARF for x86-64. */
enum { RBX = 3, RDI = 5, RBP = 6, RSP = 7, R12 = 12, RIP = 16, REGISTERS };

struct unwinding {
    uint64_t registers[REGISTERS];
    uint32_t known; /* a bit for each */
    bool (*read)(void *arg, uintptr_t address, uint64_t *word);
    void *arg;
};

/* For symbols_of_loaded(). Gives an address within each call instruction, innermost first. */
size_t symbols_unwind(struct symbols *symbols, const struct unwinding *start, uintptr_t *calls,
                      size_t room);

/* A C++ name as it is written. Any other name, or NULL, is returned as it is. */
const char *symbols_demangle(const char *name);

/* The functions at a code address, innermost first, counting those that were inlined. */
size_t symbols_frames(struct symbols *symbols, uintptr_t address, struct frame *frames,
                      size_t room);

/* The variable that holds this address, or NULL. */
const char *symbols_object(struct symbols *symbols, uintptr_t address, uintptr_t *offset);

/* The same for an offset among the thread-local variables of the module that holds `address`. */
const char *symbols_thread_local(struct symbols *symbols, uintptr_t address, uintptr_t *offset);

#endif
