/* From the captured tasks to who waits for whom. */
#include "why/subject.h"
#include "common/fail.h"

#include <stdlib.h>

static void read_waits(struct subject *subject)
{
    for (size_t i = 0; i < subject->thread_count; i++)
        subject->tasks[i].wait = wait_of_thread(subject, &subject->tasks[i]);
    read_native_waits(subject);
}

static struct task *holder_for(const struct subject *subject, const struct task_wait *wait)
{
    /* The fibers that are on no thread are in order of their numbers. */
    size_t low = subject->thread_count;
    for (size_t high = subject->count; wait->holder_fiber && low < high;) {
        size_t middle = low + (high - low) / 2;
        if (subject->tasks[middle].fiber == wait->holder_fiber)
            return &subject->tasks[middle];
        if (subject->tasks[middle].fiber < wait->holder_fiber)
            low = middle + 1;
        else
            high = middle;
    }
    for (size_t i = 0; wait->holder_thread && i < subject->count; i++) {
        if (subject->tasks[i].lender == wait->holder_thread)
            return &subject->tasks[i];
    }
    for (struct task *task = subject->tasks; task < subject->tasks + subject->thread_count;
         task++) {
        if (wait->holder_fiber ? task->fiber == wait->holder_fiber
                               : task->thread == wait->holder_thread)
            return task;
    }
    return NULL;
}

static bool is_same_wait(const struct task_wait *a, const struct task_wait *b)
{
    return a->activity == b->activity && a->object == b->object && a->occasion == b->occasion &&
           a->holder_thread == b->holder_thread && a->holder_fiber == b->holder_fiber;
}

/* Latchkey's waiters for a lock wake now and then to look at its holder, and with them the runtime.
 * So those are judged by their records, and all others by the kernel's word that they slept. */
static void look_again(struct subject *subject)
{
    struct task_wait *before = must_allocate(subject->count * sizeof *before);
    bool has_watchers = false;
    for (size_t i = 0; i < subject->count; i++) {
        before[i] = subject->tasks[i].wait;
        has_watchers |=
            !subject->tasks[i].tid && before[i].occasion && before[i].activity == ON_LOCK;
    }
    bool is_any_awake = false;
    bool has_lock_waiter = false;
    live_pause();
    read_waits(subject);
    live_note_runs(subject);
    for (size_t i = 0; i < subject->count; i++) {
        struct task *task = &subject->tasks[i];
        bool may_run = task->wait.occasion || (task->wait.activity == RUNTIME && has_watchers);
        task->is_steady = is_same_wait(&before[i], &task->wait) && (may_run || !task->has_run);
        is_any_awake |= !task->is_steady || task->wait.activity == BUSY;
        has_lock_waiter |= (task->wait.occasion && task->wait.activity == ON_LOCK) ||
                           (before[i].occasion && before[i].activity == ON_LOCK);
    }
    subject->was_waking = is_any_awake && has_lock_waiter;
    free(before);
}

void examine(struct subject *subject)
{
    subject->thread_count = subject->count;
    subject->symbols = symbols_of_loaded(subject->files, subject->file_count);
    for (size_t i = 0; i < subject->file_count; i++)
        subject->has_shared_libc |= is_in_libc(subject, subject->files[i].start);
    for (size_t i = 0; i < subject->count; i++)
        stack_of(subject, &subject->tasks[i]);
    check_libc_version(subject);
    add_fibers(subject);
    read_waits(subject);
    if (subject->reader)
        look_again(subject);
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        task->is_steady |= !subject->reader && task->call != NO_CALL;
        task->is_steady |= !subject->reader && !task->tid;
        if (task->wait.holder_thread || task->wait.holder_fiber)
            task->holder = holder_for(subject, &task->wait);
    }
}

void release(struct subject *subject)
{
    for (size_t i = 0; i < subject->count; i++) {
        free(subject->tasks[i].copy);
        free(subject->tasks[i].calls);
    }
    free(subject->tasks);
    free(subject->files);
    symbols_close(subject->symbols);
}
