/* Addresses to names and source lines, through libdw. Strings last as long as the process. */
#ifndef COMMON_SYMBOLS_H
#define COMMON_SYMBOLS_H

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

struct symbols *symbols_of_this_process(void);

/* Addresses are then the file's own. NULL if it cannot be read. */
struct symbols *symbols_of_file(const char *path);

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
