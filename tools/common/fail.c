#include "common/fail.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

void fail(const char *format, ...)
{
    (void)fflush(stdout);
    (void)fputs("lkey: ", stderr);
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(stderr, format, arguments);
    va_end(arguments);
    (void)fputc('\n', stderr);
    exit(EXIT_USAGE);
}

static void *present(void *memory)
{
    if (!memory)
        fail("out of memory");
    return memory;
}

void *must_allocate(size_t size)
{
    return present(calloc(1, size ? size : 1));
}

void *must_resize(void *memory, size_t size)
{
    return present(realloc(memory, size ? size : 1));
}

char *must_format(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return present(length < 0 ? NULL : text);
}

void *must_map(uintptr_t address, size_t size)
{
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (address ? MAP_FIXED_NOREPLACE : 0);
    void *memory = mmap((void *)address, size, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (memory == MAP_FAILED)
        fail("cannot reserve %zu MiB of address space: %s", size >> 20, strerror(errno));
    return memory;
}
