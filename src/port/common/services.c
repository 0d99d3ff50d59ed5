/* Memory, and the last word of a program that must stop. */
#include "port_state.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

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

void lk_port_panic(const char *message)
{
    int earlier;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &earlier);
    /* If another thread is already stopping the program, let its message be the only one. */
    if (lk_swap(&lk_process_state()->panicking, 1, LK_RELAXED)) {
        struct timespec second = {1, 0};
        nanosleep(&second, NULL);
    }
    /* Not stdio: one of the stuck threads may hold its lock. */
    for (size_t left = strlen(message); left > 0;) {
        ssize_t written = write(STDERR_FILENO, message, left);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            break;
        message += written;
        left -= (size_t)written;
    }
    abort();
}
