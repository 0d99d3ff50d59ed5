/* Memory, and the last word of a program that must stop. */
#include "linux.h"

#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Like lk_linux_call(), those that use errno are not inlined. */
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

__attribute__((noinline)) void lk_port_set_errno(int error)
{
    errno = error;
}

void lk_port_panic(const char *message)
{
    /* If another thread is already stopping the program, let its message be the only one. */
    if (lk_swap(&lk_linux_process.panicking, 1, LK_RELAXED)) {
        struct timespec second = {1, 0};
        lk_linux_call(SYS_nanosleep, (long)&second, 0, 0, 0, 0, 0);
    }
    /* Not stdio: one of the stuck threads may hold its lock. */
    for (long left = (long)strlen(message); left > 0;) {
        long written = lk_linux_call(SYS_write, STDERR_FILENO, (long)message, left, 0, 0, 0);
        if (written == -EINTR)
            continue;
        if (written <= 0)
            break;
        message += written;
        left -= written;
    }
    abort();
}
