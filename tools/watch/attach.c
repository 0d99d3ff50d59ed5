/* Finding the region, and the lives of processes and tasks. An allocator may lock before any
 * constructor has run, so all of it happens on first use, and nothing here allocates. */
#include "common/launch.h"
#include "watch/inside.h"

#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { PAGE = 4096 };

#define OWN_CALL(...) OWN_CALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define OWN_CALL_PADDED(number, a, b, c, d, e, f, ...)                                             \
    watch_syscall(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

struct watch_region *watch_region;
watch_ref watch_this_process;
uint32_t watch_live_threads;
THREAD_LOCAL struct watch_thread watch_thread;

static struct watch_life first_life;
struct watch_life *watch_life = &first_life;
static pthread_key_t ending_key;

void *watch_map(size_t size)
{
    int saved = errno;
    /* Not mmap(), which some allocators replace. */
    long memory = OWN_CALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0L);
    errno = saved;
    if (memory != -1)
        return (void *)memory;
    watch_limit(WATCH_LIMIT_MEMORY);
    return NULL;
}

static struct watch_region *map_region(void)
{
    char *path = getenv(WATCH_VARIABLE);
    uint64_t key = path ? strtoull(path, &path, 16) : 0;
    struct stat status;
    if (!key || *path++ != ':' || stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return NULL;
    long file = OWN_CALL(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC);
    if (file < 0)
        return NULL;
    uint64_t found = 0;
    long memory = -1;
    if (OWN_CALL(SYS_read, file, &found, sizeof found) > 0 && found == key)
        memory =
            OWN_CALL(SYS_mmap, NULL, status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0L);
    /* This lasts as long as any process has the mapping, so lkey can tell if one outlives the run.
     */
    struct flock presence = {.l_type = F_RDLCK, .l_len = 1};
    if (memory != -1)
        OWN_CALL(SYS_fcntl, file, F_OFD_SETLK, &presence);
    OWN_CALL(SYS_close, file);
    if (memory == -1)
        return NULL;
    madvise((void *)memory, (size_t)status.st_size, MADV_DONTDUMP);
    return (struct watch_region *)memory;
}

static bool start_process(bool forked)
{
    watch_ref ref = watch_allocate(sizeof(struct watch_process));
    if (!ref)
        return false;
    struct watch_process *process = watch_at(ref);
    process->pid = getpid();
    if (program_invocation_short_name)
        strncpy(process->name, program_invocation_short_name, sizeof process->name - 1);
    watch_publish(&watch_region->processes, ref);
    watch_this_process = ref;
    __atomic_store_n(&watch_live_threads, 0, __ATOMIC_RELAXED);
    tool_process_starts(forked);
    return true;
}

/* Waits one round of destructors, so as to see the locks that the others take and release. */
static void thread_ends(void *task)
{
    if (!watch_thread.ending) {
        watch_thread.ending = true;
        pthread_setspecific(ending_key, task);
    } else if (enter()) {
        watch_task_end(task, false); /* and the thread stays busy for good */
    }
}

static bool start_image(void)
{
    watch_region = map_region();
    if (!watch_region)
        return false;
    __atomic_fetch_add(&watch_region->attached, 1, __ATOMIC_RELAXED);
    struct watch_life *life = watch_map(PAGE);
    if (!life || madvise(life, PAGE, MADV_WIPEONFORK) != 0 ||
        pthread_key_create(&ending_key, thread_ends) != 0) {
        watch_limit(WATCH_LIMIT_MEMORY);
        return false;
    }
    watch_find_program();
    if (!start_process(false))
        return false;
    life->state = LIFE_WATCHED;
    __atomic_store_n(&watch_life, life, __ATOMIC_RELEASE);
    return true;
}

bool watch_attach(void)
{
    struct watch_life *life = __atomic_load_n(&watch_life, __ATOMIC_ACQUIRE);
    uint32_t state = __atomic_load_n(&life->state, __ATOMIC_ACQUIRE);
    if (state == LIFE_NEW && (environ || life != &first_life) &&
        __atomic_compare_exchange_n(&life->state, &state, LIFE_STARTING, false, __ATOMIC_ACQUIRE,
                                    __ATOMIC_ACQUIRE)) {
        int saved = errno;
        bool watched = life == &first_life ? start_image() : start_process(true);
        errno = saved;
        state = watched ? LIFE_WATCHED : LIFE_UNWATCHED;
        __atomic_store_n(&life->state, state, __ATOMIC_RELEASE);
    }
    for (; state == LIFE_STARTING; state = __atomic_load_n(&life->state, __ATOMIC_ACQUIRE))
        sched_yield();
    return state == LIFE_WATCHED;
}

static void lock_free_tasks(void)
{
    while (__atomic_exchange_n(&watch_life->free_guard, 1, __ATOMIC_ACQUIRE))
        sched_yield();
}

static void unlock_free_tasks(void)
{
    __atomic_store_n(&watch_life->free_guard, 0, __ATOMIC_RELEASE);
}

struct watch_task *watch_task_new(void)
{
    lock_free_tasks();
    struct watch_task *task = watch_life->free_tasks;
    if (task)
        watch_life->free_tasks = task->next_free;
    unlock_free_tasks();
    size_t size = (sizeof *task + tool_task_size + 63) & ~(size_t)63;
    if (!task && (task = watch_map(size + watch_stack_cache_size)))
        task->stacks = (struct watch_stack_cache *)((char *)task + size);
    return task;
}

void watch_task_end(struct watch_task *task, bool exiting)
{
    if (!task->fiber)
        __atomic_fetch_sub(&watch_live_threads, 1, __ATOMIC_RELAXED);
    tool_task_ends(task, exiting);
    memset(&task->process, 0, sizeof *task - offsetof(struct watch_task, process) + tool_task_size);
    lock_free_tasks();
    task->next_free = watch_life->free_tasks;
    watch_life->free_tasks = task;
    unlock_free_tasks();
}

__attribute__((noinline)) struct watch_task *watch_enter_slowly(void)
{
    if (watch_thread.busy)
        return NULL;
    watch_thread.busy = true;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    bool watched = watch_attach();
    if (watched && !watch_thread.task && (watch_thread.task = watch_task_new()))
        pthread_setspecific(ending_key, watch_thread.task);
    struct watch_task *task = watched ? watch_thread.task : NULL;
    if (task) {
        if (task->process != watch_this_process) {
            __atomic_fetch_add(&watch_region->threads, 1, __ATOMIC_RELAXED);
            __atomic_fetch_add(&watch_live_threads, 1, __ATOMIC_RELAXED);
        }
        task->process = watch_this_process;
        task->thread = gettid();
    } else {
        leave();
    }
    return task;
}

struct watch_task *watch_enter(void)
{
    return enter();
}

void watch_leave(void)
{
    leave();
}

void watch_task_name(const struct watch_task *task, char name[WATCH_NAME_SIZE])
{
    memcpy(name, task->fiber_name, WATCH_NAME_SIZE);
    if (!task->fiber)
        prctl(PR_GET_NAME, name);
}

/* While the environment is still as lkey made it. */
__attribute__((constructor)) static void program_starts(void)
{
    if (enter())
        leave();
}

/* After the program's own exit handlers and destructors. */
__attribute__((destructor)) static void program_exits(void)
{
    struct watch_task *task = watch_thread.task ? enter() : NULL;
    if (task)
        watch_task_end(task, true);
}
