/* The definitions that ours stand in front of. */
#ifndef WATCH_NEXT_H
#define WATCH_NEXT_H

#include <stddef.h>

/* Fills in the address of each name. A file does so from a constructor too, since a signal handler
 * or a child of vfork() may not look anything up. */
void next_look_up(void **addresses, const char *const *names, size_t count);

/* NULL only in a call that the lookup itself makes. */
static inline void *next_address(void **addresses, const char *const *names, size_t count,
                                 size_t index)
{
    if (__builtin_expect(!__atomic_load_n(&addresses[index], __ATOMIC_RELAXED), 0))
        next_look_up(addresses, names, count);
    return __atomic_load_n(&addresses[index], __ATOMIC_RELAXED);
}

static inline int next_succeed(void)
{
    return 0;
}

/* Some versions of dlsym() allocate, and the allocator may lock. That can only be before our
 * constructors have finished, in a process of one thread, so those calls need do nothing. */
static inline void *next_or_nothing(void **addresses, const char *const *names, size_t count,
                                    size_t index)
{
    union {
        int (*function)(void);
        void *address;
    } nothing = {next_succeed};
    void *address = next_address(addresses, names, count, index);
    return address ? address : nothing.address;
}

#endif
