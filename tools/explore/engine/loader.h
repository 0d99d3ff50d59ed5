/* Loads the program, a shared object, and points its imports at the models. */
#ifndef EXPLORE_LOADER_H
#define EXPLORE_LOADER_H

#include "common/symbols.h"
#include "engine/engine.h"

/* A function that the explorer stands in for. The layout is known to entry.S. */
struct binding {
    void (*function)(void);
    uint64_t result_mask;
    const char *name;
    uint32_t size; /* of the access, where one function serves several */
    bool direct;   /* it runs as part of the program, on its stack, and never waits */
    bool is_wide;  /* it returns 16 bytes */
};

#define BIND(name, function, mask, size, direct)                                                   \
    {                                                                                              \
        (void (*)(void))(function), mask, name, size, direct, false                                \
    }
#define RETURNS_VOID(name, function) BIND(name, function, 0, 0, false)
#define RETURNS_BOOL(name, function) BIND(name, function, 0xff, 0, false)
#define RETURNS_INT(name, function) BIND(name, function, UINT32_MAX, 0, false)
#define RETURNS_LONG(name, function) BIND(name, function, UINT64_MAX, 0, false)
#define DIRECT(name, function) BIND(name, function, 0, 0, true)

/* The call in progress, until its first step. */
extern const struct binding *current_binding;

struct program {
    struct loaded_file file;
    uintptr_t main;
    const uintptr_t *constructors;
    size_t constructor_count;
    bool has_assembly; /* that touches memory or orders it */
    bool is_optimised; /* so a variable that only its own thread can reach is not announced */
    bool has_long_jumps;
    bool has_cleanups; /* that run as its stack is unwound */
};

extern struct program program;

/* `find` gives the binding for a name. `harmless` says which other imports may be called as they
 * are. Calling any of the rest ends the search. */
void program_load(const char *path, const struct binding *(*find)(const char *name),
                  bool (*harmless)(const char *name, const char *library));

/* An address through which program-side code can call a binding. */
uintptr_t program_thunk(const struct binding *binding);

/* Puts the globals back as they were loaded. */
void program_reset(void);

bool program_contains(uintptr_t address);
bool program_is_constant(uintptr_t address);

enum code_kind {
    NO_CODE,      /* of the program's */
    SEEN_CODE,    /* compiled by lkey, with frame pointers */
    LIBRARY_CODE, /* the compiler's own libraries */
    PREBUILT_CODE /* anything else that was linked in; it cannot run */
};

enum code_kind code_kind(uintptr_t address);

/* The binding whose thunk this is, or NULL. */
const struct binding *program_binding(uintptr_t thunk);

/* A new copy of the thread-local variables, in a block with that role. */
char *program_new_tls(void);
extern const char tls_role[];

#endif
