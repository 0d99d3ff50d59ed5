/* Errors that end the command. */
#ifndef COMMON_FAIL_H
#define COMMON_FAIL_H

#include <stddef.h>
#include <stdint.h>

enum { EXIT_USAGE = 2 };

/* Prints "lkey: message" and exits with EXIT_USAGE. */
__attribute__((format(printf, 1, 2))) _Noreturn void fail(const char *format, ...);

/* These fail instead of returning NULL. New memory is zeroed, except by must_resize(). */
void *must_allocate(size_t size);
void *must_resize(void *memory, size_t size);
__attribute__((format(printf, 1, 2))) char *must_format(const char *format, ...);

/* Reserves memory, at this address unless it is 0. */
void *must_map(uintptr_t address, size_t size);

#endif
