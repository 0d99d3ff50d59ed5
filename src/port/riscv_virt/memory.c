/* The two functions that a compiler calls even in freestanding code. A program's own replace them.
 */
#include <stddef.h>
#include <stdint.h>

void *memset(void *to, int byte, size_t size);
void *memcpy(void *restrict to, const void *restrict from, size_t size);

typedef uint64_t __attribute__((may_alias)) word;

__attribute__((weak)) void *memset(void *to, int byte, size_t size)
{
    size_t done = 0;
    for (; (uintptr_t)to % sizeof(word) == 0 && size - done >= sizeof(word); done += sizeof(word))
        *(volatile word *)((char *)to + done) = UINT64_MAX / 0xff * (uint8_t)byte;
    for (; done < size; done++)
        ((volatile char *)to)[done] = (char)byte;
    return to;
}

__attribute__((weak)) void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    size_t done = 0;
    for (; ((uintptr_t)to | (uintptr_t)from) % sizeof(word) == 0 && size - done >= sizeof(word);
         done += sizeof(word))
        *(volatile word *)((char *)to + done) = *(const word *)((const char *)from + done);
    for (; done < size; done++)
        ((volatile char *)to)[done] = ((const char *)from)[done];
    return to;
}
