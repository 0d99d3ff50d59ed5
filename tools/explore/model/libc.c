/* Memory and strings, and which other functions of libc the program may call as they are. */
#include "common/text.h"
#include "engine/heap.h"
#include "engine/shadow.h"
#include "engine/spin.h"
#include "model/model.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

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

static int compare(const void *a, const void *b, size_t size)
{
    shadow_read(a, size);
    shadow_read(b, size);
    return memcmp(a, b, size);
}

static size_t length_of(const char *text)
{
    size_t length = strlen(text);
    shadow_read(text, length + 1);
    return length;
}

static int compare_text(const char *a, const char *b)
{
    size_t same = 0;
    while (a[same] && a[same] == b[same])
        same++;
    return compare(a, b, same + 1);
}

static char *copy_text(char *to, const char *from)
{
    return move(to, from, strlen(from) + 1);
}

static char *duplicate(const char *text)
{
    char *copy = allocate(strlen(text) + 1);
    return copy ? copy_text(copy, text) : NULL;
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
                                        RETURNS_LONG("memcpy", move),
                                        RETURNS_LONG("memmove", move),
                                        RETURNS_LONG("memset", fill),
                                        RETURNS_LONG("__tsan_memcpy", move),
                                        RETURNS_LONG("__tsan_memmove", move),
                                        RETURNS_LONG("__tsan_memset", fill),
                                        RETURNS_INT("memcmp", compare),
                                        RETURNS_LONG("strlen", length_of),
                                        RETURNS_INT("strcmp", compare_text),
                                        RETURNS_LONG("strcpy", copy_text),
                                        RETURNS_LONG("strdup", duplicate),
                                        RETURNS_INT("rand", random_number),
                                        RETURNS_INT("random", random_number),
                                        RETURNS_VOID("srand", ignore_seed),
                                        RETURNS_VOID("srandom", ignore_seed),
                                        {0}};

/* They keep no state and cannot block. A name that ends in * is a prefix. */
static const char *const harmless[] = {"__errno_location",
                                       "__ctype_*",
                                       "__isoc99_sscanf",
                                       "__isoc23_s*",
                                       "__sched_cpucount",
                                       "_setjmp",
                                       "longjmp",
                                       "abs",
                                       "labs",
                                       "llabs",
                                       "div",
                                       "ldiv",
                                       "atoi",
                                       "atol",
                                       "atoll",
                                       "atof",
                                       "strtol",
                                       "strtoll",
                                       "strtoul",
                                       "strtoull",
                                       "strtod",
                                       "strtof",
                                       "rand_r",
                                       "qsort",
                                       "bsearch",
                                       "getenv",
                                       "getpid",
                                       "getpagesize",
                                       "sysconf",
                                       "get_nprocs",
                                       "ffs*",
                                       "memchr",
                                       "memrchr",
                                       "memmem",
                                       "strcat",
                                       "strncat",
                                       "strncpy",
                                       "strncmp",
                                       "strnlen",
                                       "strchr",
                                       "strrchr",
                                       "strstr",
                                       "strspn",
                                       "strcspn",
                                       "strpbrk",
                                       "strtok_r",
                                       "strcasecmp",
                                       "strncasecmp",
                                       "strerror",
                                       "snprintf",
                                       "sprintf",
                                       "vsnprintf",
                                       "vsprintf",
                                       "tolower",
                                       "toupper",
                                       "isalnum",
                                       "isalpha",
                                       "isdigit",
                                       "islower",
                                       "isprint",
                                       "ispunct",
                                       "isspace",
                                       "isupper",
                                       "isxdigit",
                                       "pthread_equal",
                                       "thrd_equal",
                                       "pthread_attr_*",
                                       "pthread_mutexattr_*",
                                       "pthread_condattr_*",
                                       "pthread_rwlockattr_*",
                                       "pthread_barrierattr_*",
                                       NULL};

bool libc_is_harmless(const char *name, const char *library)
{
    for (const char *const *entry = harmless; *entry; entry++) {
        size_t length = strcspn(*entry, "*");
        if ((*entry)[length] ? strncmp(name, *entry, length) == 0 : strcmp(name, *entry) == 0)
            return true;
    }
    return strncmp(base_name(library), "libm.so", strlen("libm.so")) == 0;
}
