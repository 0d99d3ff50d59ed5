/* Thread ids and fork.
 *
 * A thread's number is the kernel's thread id, which is below 2^22. The kernel recycles it, so a
 * thread needs no clean-up when it ends. */
#include "linux.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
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
}

bool lk_linux_read_file(const char *path, char *text, size_t size)
{
    long fd = lk_linux_call(SYS_openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC, 0, 0, 0);
    if (fd < 0)
        return false;
    long length = lk_linux_call(SYS_read, fd, (long)text, (long)size - 1, 0, 0, 0);
    if (length > 0)
        text[length - (text[length - 1] == '\n')] = '\0';
    lk_linux_call(SYS_close, fd, 0, 0, 0, 0, 0);
    return length > 0;
}

bool lk_linux_read_proc(uint32_t tid, const char *file, char *text, size_t size)
{
    char path[48];
    (void)snprintf(path, sizeof path, "/proc/self/task/%u/%s", tid, file);
    return lk_linux_read_file(path, text, size);
}

static uint32_t tid_of(uint32_t id)
{
    return id == lk_linux_process.survivor_id ? (uint32_t)getpid() : id & LK_THREAD_NUMBER_MASK;
}

/* The first thread of a process lingers as a zombie until the last has ended. */
bool lk_port_has_ended(uint32_t id)
{
    uint32_t tid = tid_of(id);
    if (lk_port_left_behind(id) || lk_linux_call(SYS_tgkill, getpid(), tid, 0, 0, 0, 0) == -ESRCH)
        return true;
    char line[64] = "";
    if (tid == (uint32_t)getpid())
        lk_linux_read_proc(tid, "stat", line, sizeof line);
    const char *name_end = strrchr(line, ')');
    return name_end && name_end[2] == 'Z';
}

__attribute__((noinline)) void lk_port_describe(uint32_t id, char *text, size_t size)
{
    int saved = errno;
    uint32_t tid = tid_of(id);
    char name[32] = "";
    const char *fate = lk_port_left_behind(id) ? " of the process that forked this one"
                       : lk_port_has_ended(id) ? ", which has ended"
                                               : "";
    if (!*fate && lk_linux_read_proc(tid, "comm", name, sizeof name) && name[0])
        (void)snprintf(text, size, "\"%s\" (thread %u)", name, tid);
    else
        (void)snprintf(text, size, "thread %u%s", tid, fate);
    errno = saved;
}
