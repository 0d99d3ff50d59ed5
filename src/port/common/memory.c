/* Memory, and errno. */
#include "port_state.h"

#include <stdlib.h>
#include <sys/mman.h>

/* Not inlined, so that no caller keeps the address of errno across a fiber switch. */
__attribute__((noinline)) void *lk_port_alloc(size_t size)
{
    int saved = errno;
    void *memory = calloc(1, size);
    errno = saved;
    return memory;
}

__attribute__((noinline)) void lk_port_free(void *memory)
{
    int saved = errno;
    free(memory);
    errno = saved;
}

__attribute__((noinline)) void *lk_port_map(size_t size)
{
#ifdef MAP_ANONYMOUS /* in POSIX since 2024 */
    int saved = errno;
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    errno = saved;
    return memory == MAP_FAILED ? NULL : memory;
#else
    return lk_port_alloc(size);
#endif
}

void lk_port_unmap(void *memory, size_t size)
{
#ifdef MAP_ANONYMOUS
    munmap(memory, size);
#else
    (void)size;
    lk_port_free(memory);
#endif
}

__attribute__((noinline)) void lk_port_set_errno(int error)
{
    errno = error;
}
