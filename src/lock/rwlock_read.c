/* Reading. A task lists the read locks that it holds, so a second read only counts in that list and
 * cannot be stopped by a waiting writer. */
#include "base/report.h"
#include "lock/rwlock.h"

/* What keeps a reader out, besides a writer that holds the lock. */
enum manners {
    POLITE, /* any writer that wants it, and a reservation */
    TRYING, /* a sleeping writer, and a reservation: a stale CLOSED would refuse it for ever */
    FORCED, /* nothing: it may hold this lock already */
    LEADING /* nothing: it leads the line */
};

static inline bool admits(uint64_t word, enum manners manners)
{
    if (LK_LIKELY(!(word & (LK_RW_WRITER | LK_RW_QUEUED | LK_RW_CLOSED | LK_RESERVED))))
        return true;
    if (word & LK_RW_WRITER)
        return false;
    if (manners == FORCED || manners == LEADING)
        return true;
    if ((word & LK_RESERVED) || ((word & LK_RW_QUEUED) && lk_rw_is_held(word)))
        return false;
    return manners == TRYING || !(word & LK_RW_CLOSED);
}

static inline uint64_t with_reader(uint64_t word, uint32_t rows)
{
    if (!lk_rw_is_held(word))
        word &= ~LK_RW_QUEUED;
    if (word & (LK_RW_BIASED | LK_RW_QUEUED | LK_RW_CLOSED | LK_RESERVED))
        return word + LK_RW_READER;
    uint64_t streak = (word & LK_RW_STREAK) / LK_RW_STREAK_ONE + 1;
    if (LK_UNLIKELY(streak >= (uint64_t)LK_RW_READS_FOR_BIAS * rows))
        return ((word & ~LK_RW_STREAK) | LK_RW_BIASED | LK_RW_SLOTS) + LK_RW_READER;
    return word + LK_RW_READER + LK_RW_STREAK_ONE;
}

/* One attempt, which also fails if the word has changed. */
static inline bool count_in(lk_rwlock *lock, uint64_t *word, enum manners manners)
{
    uint64_t base = manners == LEADING ? *word & ~(LK_RW_CLOSED | LK_RESERVED) : *word;
    return admits(*word, manners) &&
           lk_cas(&lock->word, word, with_reader(base, lk_this_thread()->task->slot_rows),
                  LK_ACQUIRE);
}

static bool count_in_if_admitted(lk_rwlock *lock, enum manners manners)
{
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    while (admits(word, manners)) {
        if (count_in(lock, &word, manners))
            return true;
    }
    return false;
}

static inline bool is_still_biased(const lk_rwlock *lock)
{
    return lk_load(&lock->word, LK_SEQ_CST) & LK_RW_BIASED; /* see lk_slot_try_claim() */
}

static inline bool enter_by_slot(lk_rwlock *lock, struct lk_task *task)
{
    uint32_t slot = task->hold_count < LK_READ_HOLDS ? lk_slot_claim(task, lock) : LK_NO_SLOT;
    if (slot == LK_NO_SLOT)
        return false;
    if (LK_UNLIKELY(!is_still_biased(lock))) {
        lk_slot_release(task, slot, lock);
        return false;
    }
    lk_rw_add_hold(task, lock, slot);
    return true;
}

/* One attempt by either way. Leaves in `word` what it saw. */
static inline bool enter(lk_rwlock *lock, struct lk_task *task, uint64_t *word)
{
    *word = lk_load(&lock->word, LK_RELAXED);
    if ((*word & LK_RW_BIASED) && enter_by_slot(lock, task))
        return true;
    if (!count_in(lock, word, POLITE))
        return false;
    lk_rw_add_hold(task, lock, LK_NO_SLOT);
    return true;
}

static bool take_in_line(struct lk_line_waiter *waiter, bool leads)
{
    return count_in_if_admitted(waiter->object, leads ? LEADING : POLITE);
}

static bool mark(struct lk_line_waiter *waiter, struct lk_plain_mark *state)
{
    (void)state;
    lk_rwlock *lock = waiter->object;
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    return (word & LK_RW_WRITER) &&
           lk_cas(&lock->word, &word, word | lk_reserve_if_due(waiter) | LK_RW_QUEUED, LK_RELAXED);
}

static const struct lk_line_rules rules = {.plan = lk_rw_plan_in_line,
                                           .take = take_in_line,
                                           .mark = mark,
                                           .pass_on = lk_rw_pass_on,
                                           .owner = lk_rw_owner};

__attribute__((noinline)) static int wait_to_read(lk_rwlock *lock, struct lk_task *task,
                                                  uint64_t word, lk_time deadline)
{
    if (lk_rw_writer(word) == task->id) {
        lk_report_relock(lock, "read-locks", "holds for writing");
        return EDEADLK;
    }
    lk_observe(task, LK_EVENT_READ_CONTENDED, lock);
    if (!lk_more_holds_may_have(task, lock) || !count_in_if_admitted(lock, FORCED)) {
        struct lk_spinwait wait;
        bool entered = false;
        lk_rw_spin_start(&wait, lock, word, deadline);
        while (!entered && !(word & LK_RW_QUEUED) && lk_spinwait_pause(&wait))
            entered = enter(lock, task, &word);
        if (lk_rw_spin_end(&wait, lock, entered))
            return 0;
        if (!count_in_if_admitted(lock, POLITE) &&
            lk_rw_wait_in_line(lock, false, &rules, deadline) != 0)
            return lk_observe_wait(task, lk_limit_error(deadline), lock);
    }
    lk_rw_add_hold(task, lock, LK_NO_SLOT);
    return 0;
}

int lk_rw_count_in(lk_rwlock *lock, lk_time deadline)
{
    bool at_once = count_in_if_admitted(lock, TRYING) ||
                   (lk_rw_is_reserved_in_vain(lock) && count_in_if_admitted(lock, LEADING));
    return at_once        ? 0
           : deadline > 0 ? lk_rw_wait_in_line(lock, false, &rules, deadline)
                          : ETIMEDOUT;
}

static bool read_again(lk_rwlock *lock, struct lk_task *task)
{
    struct lk_read_hold *hold = lk_rw_find_live_hold(task, lock);
    if (hold)
        hold->again++;
    else if (++task->reads_since_write % LK_READS_PER_ROW_CHECK == 0)
        lk_slot_choose_row(task);
    return hold != NULL;
}

static int read_lock(lk_rwlock *lock, lk_time deadline)
{
    struct lk_task *task = lk_current();
    if (read_again(lock, task))
        return 0;
    uint64_t word;
    int result = enter(lock, task, &word) ? 0 : wait_to_read(lock, task, word, deadline);
    if (result == 0)
        lk_observe(task, deadline == LK_FOREVER ? LK_EVENT_READ_LOCKED : LK_EVENT_READ_TRY_LOCKED,
                   lock);
    return result;
}

int lk_rwlock_rdlock_until(lk_rwlock *lock, lk_time deadline)
{
    return read_lock(lock, lk_limit(deadline));
}

__attribute__((noinline)) static void read_after_all(lk_rwlock *lock, struct lk_task *task,
                                                     uint32_t slot)
{
    lk_slot_release(task, slot, lock);
    read_lock(lock, LK_FOREVER);
}

__attribute__((noinline)) static void read_somehow(lk_rwlock *lock)
{
    read_lock(lock, LK_FOREVER);
}

/* The usual cases of read_lock(): the task's only read lock, won at the first attempt. They have no
 * stack frame and few instructions, which lets the processor overlap the caller's cache misses. */
void lk_rwlock_rdlock(lk_rwlock *lock)
{
    struct lk_task *task = lk_current_if_quick();
    if (LK_UNLIKELY(!task || task->hold_count)) {
        read_somehow(lock);
        return;
    }
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    uint32_t slot = LK_NO_SLOT;
    if (!(word & (LK_RW_STREAK_ONE - 1 - LK_RW_SLOTS - LK_RW_UPGRADABLE -
                  LK_RW_AWAITED))) { /* no flag that concerns a reader */
        if (LK_UNLIKELY(
                (uint32_t)word / LK_RW_STREAK_ONE + 1 >= LK_RW_READS_FOR_BIAS * task->slot_rows ||
                !lk_cas(&lock->word, &word, word + LK_RW_READER + LK_RW_STREAK_ONE, LK_ACQUIRE))) {
            read_somehow(lock);
            return;
        }
    } else {
        slot = task->slot_row;
        if (LK_UNLIKELY(!(word & LK_RW_BIASED) ||
                        (task->reads_since_write + 1) % LK_READS_PER_ROW_CHECK == 0 ||
                        !lk_slot_try_claim(task, slot, lock))) {
            read_somehow(lock);
            return;
        }
        if (LK_UNLIKELY(!is_still_biased(lock))) {
            read_after_all(lock, task, slot);
            return;
        }
        task->reads_since_write++;
    }
    task->hold_count = 1;
    task->holds[0].lock = lock;
    task->holds[0].again = 0;
    task->holds[0].slot = slot;
}

bool lk_rwlock_tryrdlock(lk_rwlock *lock)
{
    struct lk_task *task = lk_current();
    if (read_again(lock, task))
        return true;
    uint64_t word;
    if (!enter(lock, task, &word)) {
        if (!count_in_if_admitted(lock, lk_more_holds_may_have(task, lock) ? FORCED : TRYING) &&
            !(lk_rw_is_reserved_in_vain(lock) && count_in_if_admitted(lock, LEADING)))
            return false;
        lk_rw_add_hold(task, lock, LK_NO_SLOT);
    }
    lk_observe(task, LK_EVENT_READ_TRY_LOCKED, lock);
    return true;
}

/* The last reader wakes the line, and so does the last but the upgradable one. */
static inline void count_out(lk_rwlock *lock, uint64_t flag)
{
    uint64_t word =
        lk_fetch_sub(&lock->word, LK_RW_READER + flag, LK_RELEASE) - LK_RW_READER - flag;
    if (LK_UNLIKELY(word & LK_RW_QUEUED) &&
        word / LK_RW_READER <= (word & LK_RW_UPGRADABLE ? 1 : 0))
        lk_wake_first(lock, LK_QUEUE_RWLOCK);
}

void lk_rw_count_out(lk_rwlock *lock, uint64_t flag)
{
    count_out(lock, flag);
}

static void unlock_unlisted(lk_rwlock *lock, struct lk_task *task)
{
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    if ((word & LK_RW_WRITER) || !lk_rw_is_held(word) || !lk_more_holds_remove(task, lock)) {
        lk_report_not_held(lock, "read-unlocks", "for reading");
        return;
    }

    lk_observe(task, LK_EVENT_READ_UNLOCKING, lock);
    count_out(lock, 0);
}

static inline void leave(lk_rwlock *lock, struct lk_task *task, uint32_t slot)
{
    if (slot == LK_NO_SLOT)
        count_out(lock, 0);
    else
        lk_slot_release(task, slot, lock);
}

__attribute__((noinline)) static void unlock_any(lk_rwlock *lock)
{
    struct lk_task *task = lk_current();
    struct lk_read_hold *hold = lk_rw_find_hold(task, lock);
    if (LK_UNLIKELY(!hold)) {
        unlock_unlisted(lock, task);
        return;
    }
    if (LK_UNLIKELY(hold->again)) {
        if (hold->again == LK_HOLD_UPGRADABLE)
            lk_report_not_held(lock, "read-unlocks", "for an ordinary read");
        else
            hold->again--;
        return;
    }
    uint32_t slot = hold->slot;
    lk_rw_drop_hold(task, hold);
    lk_observe(task, LK_EVENT_READ_UNLOCKING, lock);
    leave(lock, task, slot);
}

void lk_rwlock_rdunlock(lk_rwlock *lock)
{
    struct lk_task *task = lk_current_if_quick();
    if (LK_UNLIKELY(!task || task->hold_count != 1 || task->holds[0].lock != lock ||
                    task->holds[0].again)) {
        unlock_any(lock);
        return;
    }
    task->hold_count = 0;
    leave(lock, task, task->holds[0].slot);
}
