/* The semaphore. Its word has the count in the upper half, and in the lower:
 *
 *   QUEUED          The next post must wake the first waiter; see wait/line.h. May be stale.
 *   LK_RESERVATION  The first waiter is overdue, and newcomers must leave it a unit. */
#include "latchkey/sem.h"
#include "wait/line.h"

#define QUEUED UINT64_C(1)
#define UNIT (UINT64_C(1) << 32)

int lk_sem_init(lk_sem *sem, unsigned count)
{
    if (count > LK_SEM_MAX)
        return EINVAL;
    sem->word = count * UNIT;
    return 0;
}

static inline bool take(lk_sem *sem, bool first)
{
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    while (word >= (first || !lk_reserved(word) ? UNIT : 2 * UNIT)) {
        /* Pairs with the release in lk_sem_post(). */
        if (lk_cas(&sem->word, &word, (first ? word & ~LK_RESERVATION : word) - UNIT, LK_ACQUIRE))
            return true;
    }
    return false;
}

static bool take_as_first(struct lk_line_waiter *waiter)
{
    return take(waiter->object, true);
}

static bool mark(struct lk_line_waiter *waiter)
{
    lk_sem *sem = waiter->object;
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    return word < UNIT &&
           lk_cas(&sem->word, &word, lk_reserve_if_due(waiter, word) | QUEUED, LK_RELAXED);
}

/* Posts that came while the first waiter was awake woke nobody, so it passes their units on. */
static bool pass_on(struct lk_line_waiter *waiter, struct lk_line_waiter *next, bool taken)
{
    (void)taken;
    lk_sem *sem = waiter->object;
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    uint64_t hints;
    do
        hints = next && word < UNIT ? QUEUED : 0;
    while (!lk_cas(&sem->word, &word, (word & ~(UNIT - 1)) | hints, LK_RELAXED));
    return word >= UNIT;
}

static const struct lk_spin_plan *plan(struct lk_line_waiter *waiter)
{
    static const struct lk_spin_plan brief = {.first_gap = 500, .last_gap = 2000, .budget = 4000};
    (void)waiter;
    return &brief;
}

static const struct lk_line_rules rules = {plan, take_as_first, mark, pass_on, NULL};

static bool spin(lk_sem *sem, struct lk_task *task, lk_time deadline)
{
    if ((lk_load(&sem->word, LK_RELAXED) & QUEUED) || !lk_should_spin_for_signal(task))
        return false;
    struct lk_backoff backoff = lk_backoff_start(&lk_signal_plan, deadline);
    bool taken = false;
    while (!taken && lk_backoff_pause(&backoff))
        taken = take(sem, false);
    lk_spun_for_signal(task, taken);
    return taken;
}

static int wait_for_unit(lk_sem *sem, struct lk_task *task, lk_time deadline)
{
    if (take(sem, false) || spin(sem, task, deadline))
        return 0;
    struct lk_line_waiter waiter;
    lk_line_waiter_init(&waiter, sem, LK_QUEUE_SEM);
    return lk_line_wait(&waiter, &rules, deadline);
}

__attribute__((noinline)) static int acquire(lk_sem *sem, lk_time deadline)
{
    struct lk_task *task = lk_current();
    int result = wait_for_unit(sem, task, deadline);
    if (result == 0)
        lk_observe(task, LK_EVENT_RECEIVED, sem);
    return result;
}

int lk_sem_wait_until(lk_sem *sem, lk_time deadline)
{
    return acquire(sem, lk_limit(deadline));
}

void lk_sem_wait(lk_sem *sem)
{
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    if (LK_UNLIKELY(lk_self_id() == LK_SELF_SHUT || word < UNIT || (word & LK_RESERVATION) ||
                    !lk_cas(&sem->word, &word, word - UNIT, LK_ACQUIRE)))
        acquire(sem, LK_FOREVER);
}

bool lk_sem_trywait(lk_sem *sem)
{
    if (!take(sem, false))
        return false;
    lk_observe(lk_current(), LK_EVENT_RECEIVED, sem);
    return true;
}

__attribute__((noinline)) static int post(lk_sem *sem)
{
    lk_observe_in_handler(LK_EVENT_SENDING, sem);
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    do {
        if (word / UNIT == LK_SEM_MAX)
            return EOVERFLOW;
    } while (!lk_cas(&sem->word, &word, (word + UNIT) & ~QUEUED, LK_RELEASE));
    if (word & QUEUED)
        lk_wake_first_from_anywhere(sem, LK_QUEUE_SEM);
    return 0;
}

int lk_sem_post(lk_sem *sem)
{
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    if (LK_UNLIKELY(lk_self_id() == LK_SELF_SHUT || word / UNIT == LK_SEM_MAX || (word & QUEUED) ||
                    !lk_cas(&sem->word, &word, word + UNIT, LK_RELEASE)))
        return post(sem);
    return 0;
}
