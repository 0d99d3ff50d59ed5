/* Allocating and copying memory, and random numbers. */
#include "engine/heap.h"
#include "engine/shadow.h"
#include "engine/spin.h"
#include "model/model.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

static void *allocate_aligned(size_t alignment, size_t size)
{
    bool valid = (alignment & (alignment - 1)) == 0;
    void *memory = valid ? heap_allocate(size, alignment, NULL) : NULL;
    if (!memory)
        errno = valid ? ENOMEM : EINVAL;
    return memory;
}

static void *allocate(size_t size)
{
    return allocate_aligned(1, size);
}

static void *allocate_zeroed(size_t count, size_t size)
{
    size_t total;
    void *memory = allocate(__builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total);
    return memory ? memset(memory, 0, total) : NULL;
}

static int allocate_into(void **pointer, size_t alignment, size_t size)
{
    void *memory = allocate_aligned(alignment, size);
    if (!memory)
        return errno;
    shadow_write(pointer, sizeof *pointer);
    *pointer = memory;
    return 0;
}

static void *move(void *to, const void *from, size_t size)
{
    shadow_read(from, size);
    shadow_write(to, size);
    return memmove(to, from, size);
}

static void *reallocate(void *old, size_t size)
{
    void *memory = allocate(size);
    const struct block *block = old ? heap_find((uintptr_t)old) : NULL;
    if (memory && block && block->start == (uintptr_t)old)
        move(memory, old, block->size < size ? block->size : size);
    if (memory)
        heap_free(old);
    return memory;
}

static void *fill(void *to, int byte, size_t size)
{
    shadow_write(to, size);
    return memset(to, byte, size);
}

static char *duplicate(const char *text)
{
    char *copy = allocate(strlen(text) + 1);
    return copy ? move(copy, text, strlen(text) + 1) : NULL;
}

static void *reallocate_array(void *old, size_t count, size_t size)
{
    size_t total;
    return reallocate(old, __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total);
}

static size_t usable_size(const void *memory)
{
    const struct block *block = heap_find((uintptr_t)memory);
    return block ? block->size : 0;
}

/* Anonymous mappings are blocks of the heap, of whole pages. */

enum { PAGE = 4096 };

static size_t in_pages(size_t size)
{
    return size > SIZE_MAX - PAGE ? SIZE_MAX : (size + PAGE - 1) / PAGE * PAGE;
}

static void *map(const void *hint, size_t size, int protection, int flags)
{
    (void)hint;
    if (!(flags & MAP_ANONYMOUS) || (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) ||
        protection != (PROT_READ | PROT_WRITE))
        cannot_model("mmap of a file, at a fixed address, or not for reading and writing");
    void *memory = size ? heap_allocate_zeroed(in_pages(size), PAGE) : NULL;
    if (!memory)
        errno = size ? ENOMEM : EINVAL;
    return memory ? memory : MAP_FAILED;
}

static int unmap(void *memory, size_t size)
{
    const struct block *block = heap_find((uintptr_t)memory);
    if (!block || block->start != (uintptr_t)memory || block->size != in_pages(size))
        cannot_model("munmap of anything but one whole mapping");
    heap_free(memory);
    return 0;
}

static int advise(void *memory, size_t size, int advice)
{
    if (advice == MADV_DONTNEED)
        fill(memory, 0, in_pages(size));
    return 0;
}

/* A function of the thread and its progress, so that every execution is repeatable. */
static int random_number(void)
{
    spin_effect(self); /* the next turn of a loop gets another number */
    uint64_t seed = (uint64_t)self->id << 32 | note("", 0)->index;
    return (int)((seed * UINT64_C(0x9e3779b97f4a7c15) >> 32) % ((uint64_t)RAND_MAX + 1));
}

static void ignore_seed(void) {}

const struct binding libc_bindings[] = {RETURNS_LONG("malloc", allocate),
                                        RETURNS_LONG("calloc", allocate_zeroed),
                                        RETURNS_LONG("realloc", reallocate),
                                        RETURNS_LONG("aligned_alloc", allocate_aligned),
                                        RETURNS_LONG("memalign", allocate_aligned),
                                        RETURNS_INT("posix_memalign", allocate_into),
                                        RETURNS_VOID("free", heap_free),
                                        RETURNS_LONG("reallocarray", reallocate_array),
                                        RETURNS_LONG("malloc_usable_size", usable_size),
                                        RETURNS_LONG("mmap", map),
                                        RETURNS_LONG("mmap64", map),
                                        RETURNS_INT("munmap", unmap),
                                        RETURNS_INT("madvise", advise),
                                        RETURNS_LONG("memcpy", move),
                                        RETURNS_LONG("memmove", move),
                                        RETURNS_LONG("memset", fill),
                                        RETURNS_LONG("__tsan_memcpy", move),
                                        RETURNS_LONG("__tsan_memmove", move),
                                        RETURNS_LONG("__tsan_memset", fill),
                                        RETURNS_LONG("strdup", duplicate),
                                        RETURNS_INT("rand", random_number),
                                        RETURNS_INT("random", random_number),
                                        RETURNS_VOID("srand", ignore_seed),
                                        RETURNS_VOID("srandom", ignore_seed),
                                        {0}};
