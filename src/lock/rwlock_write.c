/* Writing. A writer never waits while it holds anything: it ends the bias, waits for the readers
 * to leave, and only then sets WRITER. So giving up, or being left behind by a fork, leaves only
 * hints to clear. */
#include "base/report.h"
#include "lock/rwlock.h"

/* Gives up WRITER, leaving `state` in its place. */
static inline void release(lk_rwlock *lock, uint64_t word, uint64_t state)
{
    uint64_t next;
    do {
        uint64_t kept = word & (LK_RW_CLOSED | LK_RESERVED);
        next = (word & LK_RW_AWAITED) | kept |
               (kept || (word & LK_RW_QUEUED) ? state & ~LK_RW_BIASED : state);
    } while (!lk_cas(&lock->word, &word, next, LK_RELEASE));
    if (LK_UNLIKELY(word & LK_RW_QUEUED))
        lk_wake_first(lock, LK_QUEUE_RWLOCK);
}

/* Turns new readers away from the slots and, with LK_RW_CLOSED, from the count too. */
static void close_to_readers(lk_rwlock *lock, uint64_t *word, uint64_t closed)
{
    while (!(*word & LK_RW_WRITER) && (*word & (LK_RW_BIASED | closed)) != closed) {
        uint64_t next = (*word & ~(LK_RW_BIASED | LK_RW_STREAK)) | closed;
        if (lk_cas(&lock->word, word, next, LK_SEQ_CST)) /* see lk_slot_try_claim() */
            *word = next;
    }
}

static inline bool is_free(uint64_t word, bool leads)
{
    return !lk_rw_is_held(word) && (leads || !(word & LK_RESERVED));
}

/* One attempt on a word that is not BIASED. Also fails if the word has changed. */
static inline bool take(lk_rwlock *lock, const struct lk_task *task, uint64_t *word, bool leads)
{
    bool slots = *word & LK_RW_SLOTS;
    if (!is_free(*word, leads) || (slots && lk_slot_find(lock)))
        return false;
    uint64_t mine = (uint64_t)task->id << 32 | LK_RW_WRITER | (*word & LK_RW_AWAITED) |
                    (slots ? LK_RW_SLOTS | LK_RW_UNSURE : 0);
    if (!lk_cas(&lock->word, word, mine, LK_SEQ_CST))
        return false;
    if (!slots)
        return true;
    /* The bias may have come and gone since the scan, and let a reader into a slot. */
    if (lk_slot_find(lock)) {
        release(lock, mine, LK_RW_SLOTS);
        return false;
    }
    /* Acquire, so that no fork copies a change to the data and still finds UNSURE. */
    lk_fetch_and(&lock->word, ~LK_RW_UNSURE, LK_ACQUIRE);
    return true;
}

/* Fails only if the lock is held or reserved. */
static bool take_if_free(lk_rwlock *lock, uint64_t *word, uint64_t closed, bool leads)
{
    for (;;) {
        close_to_readers(lock, word, closed);
        uint64_t tried = *word;
        if (take(lock, lk_current(), word, leads))
            return true;
        if (*word == tried)
            return false;
    }
}

static bool take_in_line(struct lk_line_waiter *waiter, bool leads)
{
    lk_rwlock *lock = waiter->object;
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    return take_if_free(lock, &word, leads ? LK_RW_CLOSED : 0, leads);
}

static bool mark(struct lk_line_waiter *waiter, struct lk_plain_mark *state)
{
    lk_rwlock *lock = waiter->object;
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    uint64_t next = word | lk_reserve_if_due(waiter) | (lk_rw_is_held(word) ? LK_RW_QUEUED : 0);
    if ((word & LK_RW_BIASED) || !lk_cas(&lock->word, &word, next, LK_RELAXED))
        return false;
    if (lk_rw_is_held(word))
        return true;
    uintptr_t *slot = word & LK_RW_SLOTS ? lk_slot_find(lock) : NULL;
    return slot && lk_slot_mark(slot, lock, state);
}

static const struct lk_line_rules rules = {.plan = lk_rw_plan_in_line,
                                           .take = take_in_line,
                                           .mark = mark,
                                           .pass_on = lk_rw_pass_on,
                                           .owner = lk_rw_owner};

__attribute__((noinline)) static int wait_to_write(lk_rwlock *lock, struct lk_task *task,
                                                   uint64_t word, lk_time deadline)
{
    if (lk_rw_writer(word) == task->id || lk_rw_find_live_hold(task, lock) ||
        (lk_rw_is_held(word) && !lk_rw_writer(word) && lk_more_holds_have(task, lock))) {
        lk_report_relock(lock, "write-locks",
                         word & LK_RW_WRITER ? "already holds" : "holds for reading");
        return EDEADLK;
    }
    /* On a busy lock that is not read-mostly, leave the running thread alone at first. */
    if ((word & LK_RW_SLOTS) && take_if_free(lock, &word, LK_RW_CLOSED, false))
        return 0;
    lk_observe(task, LK_EVENT_CONTENDED, lock);
    struct lk_spinwait wait;
    bool taken = false;
    lk_rw_spin_start(&wait, lock, word, deadline);
    while (!taken && !(word & LK_RW_QUEUED) && lk_spinwait_pause(&wait)) {
        word = lk_load(&lock->word, LK_RELAXED);
        taken = take_if_free(lock, &word, LK_RW_CLOSED, false);
        wait.backoff.gap = wait.backoff.gap > 1000 ? 200 : wait.backoff.gap;
    }
    if (lk_rw_spin_end(&wait, lock, taken) || take_if_free(lock, &word, 0, false) ||
        lk_rw_wait_in_line(lock, true, &rules, deadline) == 0)
        return 0;
    lk_fetch_and(&lock->word, ~LK_RW_CLOSED, LK_RELAXED);
    return lk_observe_wait(task, lk_limit_error(deadline), lock);
}

static int write_lock(lk_rwlock *lock, lk_time deadline)
{
    struct lk_task *task = lk_current();
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    bool taken = !(word & LK_RW_SLOTS) && take(lock, task, &word, false);
    int result = taken ? 0 : wait_to_write(lock, task, word, deadline);
    if (result == 0)
        lk_observe(task, lk_locked_event(deadline), lock);
    return result;
}

int lk_rwlock_wrlock_until(lk_rwlock *lock, lk_time deadline)
{
    return write_lock(lock, lk_limit(deadline));
}

void lk_rwlock_wrlock(lk_rwlock *lock)
{
    write_lock(lock, LK_FOREVER);
}

bool lk_rwlock_trywrlock(lk_rwlock *lock)
{
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    bool leads = (word & LK_RESERVED) && lk_rw_is_reserved_in_vain(lock);
    if (!is_free(word, leads) || !take_if_free(lock, &word, 0, leads))
        return false;
    lk_observe(lk_current(), LK_EVENT_TRY_LOCKED, lock);
    return true;
}

/* Upgrading. The upgrader stands at the head of the line, since all behind it need its read to end.
 */

static bool is_only_counted_reader(uint64_t word)
{
    return word / LK_RW_READER == 1;
}

/* As take(), but others may be waiting whom we have not passed in line, so their flags stay. */
static bool take_as_upgrader(lk_rwlock *lock)
{
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    uint64_t mine;
    do {
        close_to_readers(lock, &word, LK_RW_CLOSED);
        bool slots = word & LK_RW_SLOTS;
        if (!is_only_counted_reader(word) || (slots && lk_slot_find(lock)))
            return false;
        mine = (uint64_t)lk_current()->id << 32 | LK_RW_WRITER | (slots ? LK_RW_UNSURE : 0) |
               (word & (LK_RW_SLOTS | LK_RW_AWAITED | LK_RW_QUEUED | LK_RESERVED));
    } while (!lk_cas(&lock->word, &word, mine, LK_SEQ_CST));
    if (!(mine & LK_RW_UNSURE))
        return true;
    bool has_reader = lk_slot_find(lock);
    if (has_reader)
        release(lock, mine, LK_RW_SLOTS | LK_RW_UPGRADABLE | LK_RW_READER);
    else
        lk_fetch_and(&lock->word, ~LK_RW_UNSURE, LK_ACQUIRE);
    return !has_reader;
}

static bool upgrade_in_line(struct lk_line_waiter *waiter, bool leads)
{
    (void)leads;
    return take_as_upgrader(waiter->object);
}

static bool mark_as_upgrader(struct lk_line_waiter *waiter, struct lk_plain_mark *state)
{
    lk_rwlock *lock = waiter->object;
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    if ((word & LK_RW_BIASED) || !lk_cas(&lock->word, &word, word | LK_RW_QUEUED, LK_RELAXED))
        return false;
    if (!is_only_counted_reader(word))
        return true;
    uintptr_t *slot = word & LK_RW_SLOTS ? lk_slot_find(lock) : NULL;
    return slot && lk_slot_mark(slot, lock, state);
}

int lk_rw_wait_to_upgrade(lk_rwlock *lock, lk_time deadline)
{
    static const struct lk_line_rules upgrading = {.plan = lk_rw_plan_in_line,
                                                   .take = upgrade_in_line,
                                                   .mark = mark_as_upgrader,
                                                   .pass_on = lk_rw_pass_on};
    struct lk_spinwait wait;
    bool taken = take_as_upgrader(lock);
    if (taken)
        return 0;
    lk_observe(lk_current(), LK_EVENT_CONTENDED, lock);
    lk_spinwait_start(&wait, lk_rw_plan_in_line(NULL), lock, deadline);
    while (!taken && lk_spinwait_pause(&wait))
        taken = take_as_upgrader(lock);
    if (lk_spinwait_end(&wait, taken))
        return 0;
    struct lk_line_waiter waiter;
    lk_line_waiter_init(&waiter, lock, LK_QUEUE_RWLOCK);
    waiter.entry.priority = INT32_MAX;
    waiter.parker.entries[0] = NULL;
    int result = lk_line_wait(&waiter, &upgrading, deadline);
    if (result != 0)
        lk_fetch_and(&lock->word, ~LK_RW_CLOSED, LK_RELAXED);
    return result;
}

/* Awaiters join and leave their queue only under a hold, so a writer can walk it with no guard. */
void lk_rw_wake_awaiters(lk_rwlock *lock)
{
    struct lk_queue queue = lk_queue_lock((uintptr_t)lock, LK_QUEUE_RW_AWAIT);
    const struct lk_waiter *entry = lk_queue_first(&queue);
    lk_queue_unlock(&queue);
    for (; entry; entry = entry->next) {
        const struct lk_rw_awaiter *awaiter = (const struct lk_rw_awaiter *)entry;
        if (awaiter->ready(awaiter->arg)) {
            lk_busy_begin();
            lk_wake(lk_notify(entry->parker, LK_WOKEN));
            lk_busy_end();
        }
    }
}

/* Ends the caller's write lock, leaving this many readers. False after a report of misuse. */
static inline bool end_write(lk_rwlock *lock, struct lk_task *task, const char *action,
                             uint64_t readers)
{
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    if (LK_UNLIKELY(lk_rw_writer(word) != task->id)) {
        if (word & LK_RW_WRITER)
            lk_report_not_owner(lock, action, lk_rw_writer(word));
        else
            lk_report_not_held(lock, action, "for writing");
        return false;
    }
    /* A writer that mostly reads gives the bias back. Otherwise readers must earn it again. */
    bool bias =
        (word & LK_RW_SLOTS) && task->reads_since_write >= LK_RW_READS_FOR_BIAS * task->slot_rows;

    task->reads_since_write = 0;
    if (LK_UNLIKELY(word & LK_RW_AWAITED))
        lk_rw_wake_awaiters(lock);
    lk_observe(task, LK_EVENT_UNLOCKING, lock);
    release(lock, word, readers * LK_RW_READER | (bias ? LK_RW_BIASED | LK_RW_SLOTS : 0));
    return true;
}

void lk_rwlock_wrunlock(lk_rwlock *lock)
{
    end_write(lock, lk_current(), "write-unlocks", 0);
}

void lk_rwlock_downgrade(lk_rwlock *lock)
{
    struct lk_task *task = lk_current();
    if (!end_write(lock, task, "downgrades", 1))
        return;
    lk_rw_add_hold(task, lock, LK_NO_SLOT);
    lk_observe(task, LK_EVENT_READ_TRY_LOCKED, lock);
}
