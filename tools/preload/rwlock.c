/* Read-write locks, with glibc's default manners: a reader waits only for a writer that holds the
 * lock (and, for speed, briefly for one that wants it), and any thread may end a read.
 *
 * So a read is not recorded against its thread. It is a token, in a read slot or in the count, and
 * unlocking removes any one token of that lock. A reader that has announced itself too late takes
 * its token back in the same way, so there are never fewer tokens than readers. */
#include "lock/rwlock.h"
#include "base/hash.h"
#include "preload.h"

#include <string.h>

/* A search can miss tokens only while others come and go. If it always does, there are none. */
enum { MOST_SEARCHES = 10000 };

static lk_rwlock *inner(pthread_rwlock_t *lock)
{
    return (lk_rwlock *)lock;
}

/* glibc keeps the shared kind, and the one that promises to hold back new readers. */
static bool is_ours(const pthread_rwlock_t *lock)
{
    return LK_LIKELY(!lock->__data.__shared &&
                     lock->__data.__flags != PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
}

static uintptr_t token_for(const lk_rwlock *lock)
{
    /* It is removed atomically, so a writer needs no fence. */
    return (uintptr_t)lock | LK_SLOT_ANONYMOUS | LK_ATOMIC_RELEASE;
}

static uintptr_t *usual_slot(const lk_rwlock *lock, const struct lk_task *task)
{
    return &lk_read_slots
                .slots[task->slot_row + (lk_hash((uintptr_t)lock) >> 56) % LK_SLOTS_IN_ROW];
}

static inline bool remove_from_slot(uintptr_t *slot, const lk_rwlock *lock)
{
    uintptr_t entry = lk_load(slot, LK_RELAXED);
    while ((entry & ~(uintptr_t)LK_SLOT_QUEUED) == token_for(lock)) {
        if (lk_cas(slot, &entry, 0, LK_RELEASE)) {
            if (entry & LK_SLOT_QUEUED)
                lk_wake_first_from_anywhere(lock, LK_QUEUE_RWLOCK);
            return true;
        }
    }
    return false;
}

static inline bool remove_from_count(lk_rwlock *lock, uint64_t word)
{
    while (lk_rw_is_held(word) && !(word & LK_RW_WRITER)) {
        if (lk_cas(&lock->word, &word, word - LK_RW_READER, LK_RELEASE)) {
            if ((word & LK_RW_QUEUED) && !lk_rw_is_held(word - LK_RW_READER))
                lk_wake_first_from_anywhere(lock, LK_QUEUE_RWLOCK);
            return true;
        }
    }
    return false;
}

__attribute__((noinline)) static int remove_any_token(lk_rwlock *lock)
{
    for (int search = 0; search < MOST_SEARCHES; search++) {
        uint64_t word = lk_load(&lock->word, LK_RELAXED);
        if (remove_from_count(lock, word))
            return 0;
        uintptr_t *slot = lk_slot_find(lock);
        if (slot && remove_from_slot(slot, lock))
            return 0;
    }
    return EPERM;
}

static inline bool enter(lk_rwlock *lock, struct lk_task *task)
{
    if (LK_UNLIKELY(++task->reads_since_write % LK_READS_PER_ROW_CHECK == 0))
        lk_slot_choose_row(task);
    if (!(lk_load(&lock->word, LK_RELAXED) & LK_RW_BIASED))
        return lk_rw_try_count_in(lock, true);
    uintptr_t *slot = usual_slot(lock, task);
    uintptr_t empty = 0;
    if (!lk_cas(slot, &empty, token_for(lock), LK_SEQ_CST)) /* see lk_slot_try_claim() */
        return lk_rw_try_count_in(lock, true);
    if (LK_LIKELY(lk_load(&lock->word, LK_SEQ_CST) & LK_RW_BIASED))
        return true;
    if (!remove_from_slot(slot, lock))
        remove_any_token(lock);
    return false;
}

static bool is_writer(const lk_rwlock *lock)
{
    return lk_rw_writer(lk_load(&lock->word, LK_RELAXED)) == lk_current()->id;
}

__attribute__((noinline)) static int wait_to_read(lk_rwlock *lock, clockid_t clock,
                                                  const struct timespec *time)
{
    if (is_writer(lock))
        return EDEADLK;
    begin_waiting(true);
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    struct lk_spinwait wait;
    lk_rw_spin_start(&wait, lock, word, deadline_for(clock, time));
    int result = ETIMEDOUT;
    while (result != 0 && !(word & LK_RW_QUEUED) && lk_spinwait_pause(&wait)) {
        result = enter(lock, lk_current()) ? 0 : ETIMEDOUT;
        word = lk_load(&lock->word, LK_RELAXED);
    }
    for (bool again = !lk_rw_spin_end(&wait, lock, result == 0); again;
         again = result != 0 && !has_passed(clock, time))
        result = lk_rw_wait_to_count_in(lock, deadline_for(clock, time));
    end_waiting();
    return result;
}

static inline int read_lock(lk_rwlock *lock, clockid_t clock, const struct timespec *time)
{
    return enter(lock, lk_current()) ? 0 : wait_to_read(lock, clock, time);
}

static int write_lock(lk_rwlock *lock, clockid_t clock, const struct timespec *time)
{
    if (lk_rw_try_write_quickly(lock))
        return 0;
    if (is_writer(lock))
        return EDEADLK;
    begin_waiting(false);
    int result;
    do
        result = lk_rwlock_wrlock_until(lock, deadline_for(clock, time));
    while (result != 0 && !has_passed(clock, time));
    end_waiting();
    return result;
}

/* glibc lets a lock be destroyed or made anew while it is read, and its tokens must not outlive it.
 * If the word is only garbage, the search finds nothing. */
static void forget_reads(lk_rwlock *lock)
{
    if (!(lk_load(&lock->word, LK_RELAXED) & LK_RW_SLOTS))
        return;
    uintptr_t *slot = lk_slot_find(lock);
    while (slot && remove_from_slot(slot, lock))
        slot = lk_slot_find(lock);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

EXPORT int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes)
{
    forget_reads(inner(lock));
    if (attributes) /* which gives zero bytes for the kinds that are ours */
        return GLIBC(pthread_rwlock_init)(lock, attributes);
    memset(lock, 0, sizeof(pthread_rwlock_t));
    return 0;
}

EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *lock)
{
    if (!is_ours(lock))
        return GLIBC(pthread_rwlock_destroy)(lock);
    forget_reads(inner(lock));
    return 0;
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *lock)
{
    return is_ours(lock) ? read_lock(inner(lock), CLOCK_MONOTONIC, NULL)
                         : GLIBC(pthread_rwlock_rdlock)(lock);
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *lock)
{
    return is_ours(lock) ? write_lock(inner(lock), CLOCK_MONOTONIC, NULL)
                         : GLIBC(pthread_rwlock_wrlock)(lock);
}

EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *lock)
{
    if (!is_ours(lock))
        return GLIBC(pthread_rwlock_tryrdlock)(lock);
    return enter(inner(lock), lk_current()) || lk_rw_try_count_in(inner(lock), false) ? 0 : EBUSY;
}

EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *lock) LK_NO_ANALYSIS
{
    if (!is_ours(lock))
        return GLIBC(pthread_rwlock_trywrlock)(lock);
    return lk_rwlock_trywrlock(inner(lock)) ? 0 : EBUSY;
}

EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *lock, clockid_t clock,
                                      const struct timespec *time)
{
    if (!is_ours(lock))
        return GLIBC(pthread_rwlock_clockrdlock)(lock, clock, time);
    return is_wait_clock(clock) && is_valid_time(time) ? read_lock(inner(lock), clock, time)
                                                       : EINVAL;
}

EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *lock, clockid_t clock,
                                      const struct timespec *time)
{
    if (!is_ours(lock))
        return GLIBC(pthread_rwlock_clockwrlock)(lock, clock, time);
    return is_wait_clock(clock) && is_valid_time(time) ? write_lock(inner(lock), clock, time)
                                                       : EINVAL;
}

EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *lock, const struct timespec *time)
{
    return pthread_rwlock_clockrdlock(lock, CLOCK_REALTIME, time);
}

EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *lock, const struct timespec *time)
{
    return pthread_rwlock_clockwrlock(lock, CLOCK_REALTIME, time);
}

EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *object) LK_NO_ANALYSIS
{
    if (!is_ours(object))
        return GLIBC(pthread_rwlock_unlock)(object);
    lk_rwlock *lock = inner(object);
    const struct lk_task *task = lk_current();
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    if (lk_rw_writer(word) == task->id) {
        lk_pin();
        lk_rwlock_wrunlock(lock);
        lk_unpin();
        return 0;
    }
    if (((word & LK_RW_SLOTS) && remove_from_slot(usual_slot(lock, task), lock)) ||
        remove_from_count(lock, word))
        return 0;
    return remove_any_token(lock);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

OLD_NAME(pthread_rwlock_init);
OLD_NAME(pthread_rwlock_destroy);
OLD_NAME(pthread_rwlock_rdlock);
OLD_NAME(pthread_rwlock_wrlock);
OLD_NAME(pthread_rwlock_tryrdlock);
OLD_NAME(pthread_rwlock_trywrlock);
OLD_NAME(pthread_rwlock_unlock);
