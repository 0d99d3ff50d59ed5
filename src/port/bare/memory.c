/* The two functions that a compiler calls even in freestanding code. A program's own replace them.
 */
#include <stddef.h>
#include <stdint.h>

void *memset(void *to, int byte, size_t size);
void *memcpy(void *restrict to, const void *restrict from, size_t size);

typedef uintptr_t __attribute__((may_alias)) word;

/* Volatile, or the compiler would make each loop a call of its own function. */

__attribute__((weak)) void *memset(void *to, int byte, size_t size)
{
    volatile char *next = to;
    const char *end = (char *)to + size;
    if (((uintptr_t)to | size) % sizeof(word) == 0) {
        for (word pattern = byte ? UINTPTR_MAX / 0xff * (uint8_t)byte : 0; next != end;
             next += sizeof(word))
            *(volatile word *)next = pattern;
    }
    while (next != end)
        *next++ = (char)byte;
    return to;
}

__attribute__((weak)) void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    volatile char *next = to;
    const char *source = from;
    const char *end = source + size;
    if (((uintptr_t)to | (uintptr_t)from | size) % sizeof(word) == 0) {
        for (; source != end; source += sizeof(word), next += sizeof(word))
            *(volatile word *)next = *(const word *)source;
    }
    while (source != end)
        *next++ = *source++;
    return to;
}
