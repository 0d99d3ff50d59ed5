/* Putting tasks and their waits into words, and like ones together. */
#include "why/account.h"
#include "common/fail.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_NUMBERED = 4 };

const char *task_label(const struct task *task)
{
    const char *quote = task->name[0] ? "\"" : "";
    return must_format("%s %u%s%s%s%s", task->fiber ? "fiber" : "thread",
                       task->fiber ? task->fiber : (unsigned)task->tid, *quote ? " " : "", quote,
                       task->name, quote);
}

const char *object_label(const struct subject *subject, const struct task *task)
{
    if (task->wait.name)
        return task->wait.name;
    return task->wait.object ? name_of_address(subject, task->wait.object) : NULL;
}

const char *missing_holder(const struct subject *subject, const struct task *task, bool *is_gone)
{
    uint32_t id = task->wait.holder_thread;
    *is_gone = false;
    if (task->holder || (!id && !task->wait.holder_fiber))
        return NULL;
    bool shares_ids = subject->reader && subject->tasks[0].thread == (uint32_t)subject->reader;
    int process = id && shares_ids ? live_process_of(id) : 0;
    if (task->wait.is_shared && (process || !shares_ids))
        return process ? must_format("thread %u of process %d", id, process)
                       : must_format("thread %u, which may be in another process", id);
    *is_gone = true;
    const char *who = id == ENDED_THREAD ? "a thread"
                                         : must_format("%s %u", id ? "thread" : "fiber",
                                                       id ? id : task->wait.holder_fiber);
    return must_format("%s, which %s", who,
                       !subject->is_forked                  ? "has ended"
                       : process && process != subject->pid ? "a fork left behind in the parent"
                                                            : "has ended, or a fork left behind");
}

const char *action_of(const struct subject *subject, const struct task *task)
{
    const struct task_wait *wait = &task->wait;
    const char *object = object_label(subject, task);
    bool is_gone;
    const char *holder = task->holder == task ? "itself"
                         : task->holder       ? task_label(task->holder)
                                              : missing_holder(subject, task, &is_gone);
    const char *link = !holder                   ? ""
                       : !object                 ? " "
                       : wait->holding[0] == 'h' ? ", held by "
                                                 : ", run by ";
    bool is_timed = wait->activity >= ON_EVENT && !wait->is_endless;
    return must_format("%s%s%s%s%s%s%s%s", wait->verb, object ? " " : "", object ? object : "",
                       link, holder ? holder : "", !holder && wait->remark ? ", " : "",
                       !holder && wait->remark ? wait->remark : "",
                       is_timed ? " (with a deadline)" : "");
}

/* Unwinding every fiber would be slow. Those that run one function, and wait for the same kind of
 * thing at the same depth, are taken to be in the same place. */
static int by_place(const void *left, const void *right)
{
    const struct task *a = *(struct task *const *)left;
    const struct task *b = *(struct task *const *)right;
    const uint64_t keys[][2] = {{!a->is_cause, !b->is_cause},
                                {ON_LOCK - a->wait.activity, ON_LOCK - b->wait.activity},
                                {a->entry, b->entry},
                                {!a->tid, !b->tid},
                                {(uintptr_t)a->holder, (uintptr_t)b->holder},
                                {a->wait.activity == ON_LOCK ? a->wait.object : 0,
                                 b->wait.activity == ON_LOCK ? b->wait.object : 0},
                                {a->tid ? a->depth : a->height, b->tid ? b->depth : b->height}};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        if (keys[i][0] != keys[i][1])
            return keys[i][0] < keys[i][1] ? -1 : 1;
    }
    int order = strcmp(a->wait.verb, b->wait.verb);
    return order || !a->tid || !a->depth ? order
                                         : memcmp(a->calls, b->calls, a->depth * sizeof *a->calls);
}

static struct group group_of(const struct subject *subject, struct task **tasks, size_t count)
{
    struct group group = {tasks,
                          count,
                          task_label(*tasks),
                          action_of(subject, *tasks),
                          object_label(subject, *tasks),
                          frames_of(subject, *tasks)};
    bool objects_differ = false;
    for (size_t i = 1; i < count; i++) {
        objects_differ |= tasks[i]->wait.object != tasks[0]->wait.object ||
                          (tasks[i]->wait.activity == OUTSIDE && tasks[i]->wait.name);
        if (i < MOST_NUMBERED)
            group.who = must_format("%s, %u", group.who,
                                    tasks[i]->fiber ? tasks[i]->fiber : (unsigned)tasks[i]->tid);
    }
    if (count > MOST_NUMBERED)
        group.who = must_format("%s and %zu more", group.who, count - MOST_NUMBERED);
    if (count > 1)
        group.who = must_format("each of %s", group.who);
    if (objects_differ)
        group.action = must_format("%s, or another like it", group.action);
    return group;
}

/* They may still differ within the library, where the first in a line does more than the rest. */
static bool look_alike(const struct group *a, const struct group *b)
{
    bool same = a->tasks[0]->is_cause == b->tasks[0]->is_cause &&
                a->stack.count == b->stack.count && strcmp(a->action, b->action) == 0;
    for (size_t i = 0; same && i < a->stack.count; i++)
        same = a->stack.items[i].offset == b->stack.items[i].offset;
    return same;
}

void explain(struct account *account)
{
    struct subject *subject = &account->subject;
    examine(subject);
    find_cause(account);
    struct task **tasks = must_allocate(subject->count * sizeof(void *));
    size_t count = 0;
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        if (task->wait.activity != RUNTIME || (task->is_cause && account->has_lock))
            tasks[count++] = task;
    }
    qsort(tasks, count, sizeof(void *), by_place);
    struct group *groups = must_allocate((count + 1) * sizeof *groups);
    size_t made = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && by_place(&tasks[first], &tasks[end]) == 0)
            end++;
        struct group group = group_of(subject, tasks + first, end - first);
        if (made && look_alike(&groups[made - 1], &group)) {
            made--;
            group = group_of(subject, groups[made].tasks, groups[made].count + group.count);
        }
        groups[made++] = group;
    }
    account->groups = groups;
    account->count = made;
    if (!count)
        free(tasks);
}
