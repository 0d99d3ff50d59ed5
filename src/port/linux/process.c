/* Thread ids, processors and fork.
 *
 * A thread's number is the kernel's thread id, which is below 2^22. The kernel recycles it, so a
 * thread needs no clean-up when it ends. */
#include "linux.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

uint32_t lk_linux_tid(void)
{
    if (!lk_linux_this()->tid)
        lk_linux_this()->tid = (uint32_t)gettid();
    return lk_linux_this()->tid;
}

uint32_t lk_port_new_id(void)
{
    lk_linux_this()->id = lk_id_of_thread(lk_linux_tid());
    return lk_linux_this()->id;
}

static void start_generation(void)
{
    lk_linux_this()->tid = 0;
    lk_start_generation();
}

void lk_port_wipe_on_fork(void *start, size_t size)
{
    if (((uintptr_t)start | size) % (size_t)getpagesize() == 0)
        lk_linux_call(SYS_madvise, (long)start, (long)size, MADV_WIPEONFORK, 0, 0, 0);
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(start_generation);
    lk_port_cpu_count(); /* before the program pins its threads */
}

bool lk_linux_read_proc(uint32_t tid, const char *file, char *text, size_t size)
{
    char path[48];
    (void)snprintf(path, sizeof path, "/proc/self/task/%u/%s", tid, file);
    long fd = lk_linux_call(SYS_openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC, 0, 0, 0);
    if (fd < 0)
        return false;
    long length = lk_linux_call(SYS_read, fd, (long)text, (long)size, 0, 0, 0);
    if (length > 0)
        text[length - 1] = '\0'; /* a newline, unless the text is cut short */
    lk_linux_call(SYS_close, fd, 0, 0, 0, 0, 0);
    return length > 0;
}

__attribute__((noinline)) void lk_port_describe(uint32_t id, char *text, size_t size)
{
    int saved = errno;
    bool survivor = id == lk_linux_process.survivor_id;
    uint32_t tid = survivor ? (uint32_t)getpid() : id & LK_THREAD_NUMBER_MASK;
    char name[32] = "";
    lk_linux_read_proc(tid, "comm", name, sizeof name);
    if (name[0])
        (void)snprintf(text, size, "\"%s\" (thread %u)", name, tid);
    else if (lk_port_left_behind(id))
        (void)snprintf(text, size, "thread %u of the process that forked this one", tid);
    else if (lk_linux_call(SYS_tgkill, getpid(), tid, 0, 0, 0, 0) == -ESRCH)
        (void)snprintf(text, size, "thread %u, which has ended", tid);
    else
        (void)snprintf(text, size, "thread %u", tid);
    errno = saved;
}

unsigned lk_port_cpu_count(void)
{
    uint32_t count = lk_load(&lk_linux_process.cpu_count, LK_RELAXED);
    if (LK_LIKELY(count))
        return count;
    cpu_set_t set;
    CPU_ZERO(&set);
    long size = lk_linux_call(SYS_sched_getaffinity, 0, sizeof set, (long)&set, 0, 0, 0);
    uint32_t found = size > 0 ? (uint32_t)CPU_COUNT(&set) : LK_MAX_CPUS;
    return lk_cas(&lk_linux_process.cpu_count, &count, found, LK_RELAXED) ? found : count;
}

__attribute__((noinline)) unsigned lk_port_cpu(void)
{
    int saved = errno;
    int cpu = sched_getcpu();
    errno = saved;
    return cpu < 0 ? lk_linux_tid() : (unsigned)cpu;
}
