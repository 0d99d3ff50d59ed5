/* The contended and checking paths of both spin locks. */
#include "latchkey/spin.h"
#include "arch.h"
#include "base/backoff.h"
#include "base/report.h"

/* Each poll takes the cache line from the owner, so they thin out. */
static const struct lk_spin_plan unordered_plan = {
    .first_gap = 1000, .last_gap = 16000, .budget = 50000};

/* Nobody else can use the lock when our turn comes, so any gap is lost time. */
static const struct lk_spin_plan next_in_line_plan = {.budget = 20000};

/* No hand-over between processors is quicker than this. */
enum { TURN_NS = 50 };

enum { QUICK_POLLS = 32 };

/* Past the budget, whoever we wait for has probably lost its processor, and may need ours. */
static void pause_or_yield(struct lk_backoff *backoff)
{
    if (!lk_backoff_pause(backoff))
        lk_backoff_yield();
}

static bool check_unlock(const void *lock, const uint32_t *owner)
{
    struct lk_task *task = lk_current();
    uint32_t seen = lk_load(owner, LK_RELAXED) & LK_ID_MASK;
    if (seen != task->id) {
        lk_report_not_owner(lock, "unlocks", seen);
        return false;
    }
    lk_observe(task, LK_EVENT_UNLOCKING, lock);
    return true;
}

static bool take(lk_spin *lock, const struct lk_task *task)
{
    uint32_t owner = lk_load(&lock->owner, LK_RELAXED);
    return !owner && lk_cas(&lock->owner, &owner, task->id, LK_ACQUIRE);
}

bool lk_spin_trylock(lk_spin *lock)
{
    struct lk_task *task = lk_current();
    if (!take(lock, task))
        return false;
    lk_observe(task, LK_EVENT_TRY_LOCKED, lock);
    return true;
}

void lk_spin_lock_slow(lk_spin *lock)
{
    struct lk_task *task = lk_current();
    if (!take(lock, task)) {
        if ((lk_load(&lock->owner, LK_RELAXED) & LK_ID_MASK) == task->id) {
            lk_report_relock(lock, "locks", "already holds");
            return;
        }
        lk_observe(task, LK_EVENT_CONTENDED, lock);
        struct lk_backoff backoff = lk_backoff_start(&unordered_plan, LK_FOREVER);
        do
            pause_or_yield(&backoff);
        while (!take(lock, task));
    }
    lk_observe(task, LK_EVENT_LOCKED, lock);
}

void lk_spin_unlock_slow(lk_spin *lock)
{
    if (check_unlock(lock, &lock->owner))
        lk_store(&lock->owner, 0, LK_RELEASE);
}

bool lk_queue_spin_trylock(lk_queue_spin *lock)
{
    struct lk_task *task = lk_current();
    /* Pairs with the release in lk_queue_spin_serve_next(). */
    uint32_t ticket = lk_load(&lock->serving, LK_ACQUIRE);
    if (!lk_cas(&lock->next, &ticket, ticket + 1, LK_RELAXED))
        return false;
    lk_store(&lock->owner, task->id, LK_RELAXED);
    lk_observe(task, LK_EVENT_TRY_LOCKED, lock);
    return true;
}

/* A ticket cannot be handed back once a later one is out, and then the queue would stop at it. */
static void undo_relock(lk_queue_spin *lock, uint32_t ticket)
{
    uint32_t last = ticket + 1;
    if (!lk_cas(&lock->next, &last, ticket, LK_RELAXED))
        lk_port_panic("latchkey: cannot go on after a relock of an lk_queue_spin with waiters\n");
}

static void wait_for_ticket(lk_queue_spin *lock, uint32_t ticket)
{
    struct lk_backoff backoff = lk_backoff_start(&next_in_line_plan, LK_FOREVER);
    /* Pairs with the release in lk_queue_spin_serve_next(). */
    for (uint32_t ahead; (ahead = ticket - lk_load(&lock->serving, LK_ACQUIRE)) != 0;) {
        if (ahead >= lk_port_cpu_count()) { /* not everyone ahead can be running */
            lk_backoff_yield();
            continue;
        }
        backoff.gap = (int32_t)(ahead - 1) * TURN_NS;
        pause_or_yield(&backoff);
    }
}

void lk_queue_spin_lock_slow(lk_queue_spin *lock, uint32_t ticket)
{
    struct lk_task *task = lk_current();
    if ((lk_load(&lock->owner, LK_RELAXED) & LK_ID_MASK) == task->id) {
        lk_report_relock(lock, "locks", "already holds");
        undo_relock(lock, ticket);
        return;
    }
    if (lk_is_observed(task) && lk_load(&lock->serving, LK_RELAXED) != ticket)
        lk_observe(task, LK_EVENT_CONTENDED, lock);
    /* The usual wait is shorter than reading the clock is worth. */
    for (int polls = 0; polls < QUICK_POLLS && lk_load(&lock->serving, LK_RELAXED) + 1 == ticket;
         polls++)
        lk_arch_relax();
    if (lk_load(&lock->serving, LK_ACQUIRE) != ticket)
        wait_for_ticket(lock, ticket);
    lk_store(&lock->owner, task->id, LK_RELAXED);
    lk_observe(task, LK_EVENT_LOCKED, lock);
}

void lk_queue_spin_unlock_slow(lk_queue_spin *lock)
{
    if (check_unlock(lock, &lock->owner))
        lk_queue_spin_serve_next(lock);
}
