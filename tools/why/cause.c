/* The one thing to say first. A cause is proved only by waits that have no deadline, and that all
 * lasted while we looked. */
#include "common/fail.h"
#include "why/account.h"

#include <stdlib.h>

enum { MOST_NAMED = 6 };

static bool is_stuck(const struct task *task)
{
    return task->is_steady && task->wait.is_endless;
}

static bool conclude(struct account *account, enum verdict verdict, bool is_proved,
                     const char *cause)
{
    account->verdict = verdict;
    account->is_proved = is_proved;
    account->cause = cause;
    return true;
}

static bool tell_cycle(struct account *account, struct task *start, bool is_proved)
{
    char *cause = must_format("deadlock: %s", task_label(start));
    size_t length = 0;
    struct task *task = start;
    do {
        task->is_cause = true;
        const char *object = object_label(&account->subject, task);
        if (length++ < MOST_NAMED)
            cause = must_format("%s%s %s%s%s%s %s", cause, length > 1 ? ", which" : "",
                                task->wait.verb, object ? " " : "", object ? object : "",
                                !object                        ? ""
                                : task->wait.holding[0] == 'h' ? ", held by"
                                                               : ", run by",
                                task->holder == task ? "itself" : task_label(task->holder));
        task = task->holder;
    } while (task != start);
    if (length > MOST_NAMED)
        cause = must_format("%s, and so on round %zu tasks", cause, length);
    account->has_lock = true;
    return conclude(account, CYCLE, is_proved,
                    is_proved ? cause : must_format("%s; but a deadline may end it", cause));
}

/* Each task has one holder at most, so a walk that meets its own mark has gone round. */
static bool find_cycle(struct account *account, bool only_proved)
{
    const struct subject *subject = &account->subject;
    size_t *marks = must_allocate(subject->count * sizeof *marks);
    struct task *found = NULL;
    for (size_t i = 0; i < subject->count && !found; i++) {
        struct task *task = &subject->tasks[i];
        while (task && !marks[task - subject->tasks] &&
               (only_proved ? is_stuck(task) : task->is_steady)) {
            marks[task - subject->tasks] = i + 1;
            task = task->holder;
        }
        found = task && marks[task - subject->tasks] == i + 1 ? task : NULL;
    }
    free(marks);
    return found && tell_cycle(account, found, only_proved);
}

/* The thread that forked has a new id, so it may still hold, and release, a lock under its old one.
 */
static bool find_abandoned(struct account *account, bool only_proved)
{
    const struct subject *subject = &account->subject;
    const struct task *end = subject->tasks; /* of the first thread's chain, which is no cycle */
    while (is_stuck(end) && end->holder)
        end = end->holder;
    bool ends_in_vain = false;
    if (is_stuck(end))
        missing_holder(subject, end, &ends_in_vain);
    bool forker_may_hold = subject->is_forked && !ends_in_vain;
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        bool is_gone = false;
        const char *holder = task->is_steady && task->wait.activity == ON_LOCK
                                 ? missing_holder(subject, task, &is_gone)
                                 : NULL;
        bool is_proved = task->wait.is_endless && !forker_may_hold && !subject->has_new_threads;
        if (!is_gone || (only_proved && !is_proved))
            continue;
        task->is_cause = account->has_lock = true;
        return conclude(account, ABANDONED, is_proved,
                        must_format("%s is held by %s; %s waits for it",
                                    object_label(subject, task), holder, task_label(task)));
    }
    return false;
}

/* Where a task's chain of holders ends. There is no steady cycle by now. */
static struct task *root_of(struct task *task, struct task **last_waiter)
{
    while (task->is_steady && task->holder) {
        *last_waiter = task->wait.activity == ON_LOCK ? task : *last_waiter;
        task = task->holder;
    }
    return task;
}

/* Names the holder that most tasks wait behind. NULL if none waits for a lock. */
static const char *worst_holder(struct account *account)
{
    const struct subject *subject = &account->subject;
    size_t *behind = must_allocate(subject->count * sizeof *behind);
    struct task *waiter = NULL;
    struct task *worst = NULL;
    size_t count = 0;
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        bool spins = task->wait.activity == ON_LOCK && task->tid && task->call == NO_CALL;
        if (task->wait.activity != ON_LOCK || (!task->is_steady && !spins))
            continue;
        struct task *last = task;
        struct task *root = root_of(task, &last);
        size_t its_count = root == task ? 0 : ++behind[root - subject->tasks];
        if (!worst || its_count > count)
            worst = root, waiter = last, count = its_count;
    }

    free(behind);
    if (!worst)
        return NULL;
    worst->is_cause = waiter->is_cause = account->has_lock = true;
    if (worst == waiter)
        return must_format("%s %s", task_label(worst), action_of(subject, worst));
    return must_format("%zu task%s held up by %s, which %s %s, and %s", count,
                       count == 1 ? " is" : "s are", task_label(worst),
                       waiter->holder == worst ? waiter->wait.holding : "keeps up the holder of",
                       object_label(subject, waiter), action_of(subject, worst));
}

/* With no lock in it and a handler that may post, this is how some servers wait for a signal. */
static bool find_all_waiting(struct account *account)
{
    struct subject *subject = &account->subject;
    bool has_lock = false;
    bool may_be_posted = false;
    for (const struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        if (!is_stuck(task) || (task->wait.is_shared && !task->holder))
            return false;
        has_lock |= task->wait.activity == ON_LOCK;
        may_be_posted |= task->wait.activity == ON_EVENT && !task->holder && !task->wait.is_deaf;
    }
    if (subject->has_new_threads ||
        (has_lock && may_be_posted && subject->may_handle_signals && subject->reader))
        return false;
    if (!has_lock && subject->may_handle_signals)
        return conclude(account, IDLE, false,
                        "every thread waits with no deadline, so the process is idle if it means "
                        "to wait for a signal, and hung if not");
    const char *holder = worst_holder(account);
    for (size_t i = 0; !holder && i < subject->count; i++)
        subject->tasks[i].is_cause = true;
    return conclude(
        account, ALL_WAIT, true,
        must_format("every %s waits with no deadline, so none can wake another%s%s",
                    subject->count > subject->thread_count ? "fiber and thread" : "thread",
                    holder ? ": " : "", holder ? holder : ""));
}

void find_cause(struct account *account)
{
    const struct subject *subject = &account->subject;
    if (find_cycle(account, true) || find_abandoned(account, true) ||
        (!subject->is_stopped && find_all_waiting(account)) || find_cycle(account, false) ||
        find_abandoned(account, false))
        return;
    size_t busy = 0;
    for (size_t i = 0; i < subject->count; i++)
        busy +=
            subject->tasks[i].wait.activity == BUSY || subject->tasks[i].wait.activity == ON_LOCK;
    const char *holder = subject->is_stopped ? NULL : worst_holder(account);
    if (subject->is_stopped)
        conclude(account, STOPPED, false, "the process is stopped, by a signal or a debugger");
    else if (holder)
        conclude(account, HELD_UP, false, holder);
    else if (busy)
        conclude(
            account, WORKING, false,
            must_format("the process is busy: %zu task%s at work, and no wait for a lock lasts",
                        busy, busy == 1 ? " is" : "s are"));
    else
        conclude(account, IDLE, false,
                 "the process is idle: it waits for input, time or work, and for no lock");
}
