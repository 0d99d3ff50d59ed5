/* The semaphore. Its word has the count in the upper half, and in the lower:
 *
 *   QUEUED          The next post must wake the line; see wait/line.h. May be stale.
 *   LK_RESERVED The first waiter is overdue, and newcomers must leave it a unit. */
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

static inline bool take(lk_sem *sem, bool leads)
{
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    while (word >= (leads || !(word & LK_RESERVED) ? UNIT : 2 * UNIT)) {
        /* Pairs with the release in lk_sem_post(). */
        if (lk_cas(&sem->word, &word, (leads ? word & ~LK_RESERVED : word) - UNIT, LK_ACQUIRE))
            return true;
    }
    return false;
}

static bool take_in_line(struct lk_line_waiter *waiter, bool leads)
{
    return take(waiter->object, leads);
}

static bool mark(struct lk_line_waiter *waiter, struct lk_plain_mark *state)
{
    (void)state;
    lk_sem *sem = waiter->object;
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    return word < UNIT &&
           lk_cas(&sem->word, &word, word | lk_reserve_if_due(waiter) | QUEUED, LK_RELAXED);
}

/* Posts that came while a leader was awake woke nobody, so it passes their units on. */
static unsigned pass_on(struct lk_line_waiter *waiter, struct lk_line_waiter *next, bool taken)
{
    (void)taken;
    lk_sem *sem = waiter->object;
    uint64_t word = lk_load(&sem->word, LK_RELAXED);
    uint64_t hints;
    do
        hints = next && word < UNIT ? QUEUED : 0;
    while (!lk_cas(&sem->word, &word, (word & ~(UNIT - 1)) | hints, LK_RELAXED));
    return (unsigned)(word / UNIT);
}

static const struct lk_spin_plan *plan(struct lk_line_waiter *waiter)
{
    static const struct lk_spin_plan sparse = {
        .first_gap = 500, .last_gap = 2000, .budget = LK_FOR_A_SIGNAL};
    (void)waiter;
    return &sparse;
}

static const struct lk_line_rules rules = {
    .plan = plan, .take = take_in_line, .mark = mark, .pass_on = pass_on, .fails_cleanly = true};

static bool spin(lk_sem *sem, lk_time deadline)
{
    if (lk_load(&sem->word, LK_RELAXED) & QUEUED)
        return false;
    struct lk_spinwait wait;
    bool taken = false;
    lk_spinwait_start(&wait, &lk_signal_plan, sem, deadline);
    while (!taken && lk_spinwait_pause(&wait))
        taken = take(sem, false);
    return lk_spinwait_end(&wait, taken);
}

static int wait_for_unit(lk_sem *sem, lk_time deadline)
{
    if (take(sem, false) || (!LK_ALONE && spin(sem, deadline)))
        return 0;
    struct lk_line_waiter waiter;
    lk_line_waiter_init(&waiter, sem, LK_QUEUE_SEM);
    return lk_line_wait(&waiter, &rules, deadline);
}

__attribute__((noinline)) static int acquire(lk_sem *sem, lk_time deadline)
{
    struct lk_task *task = lk_current();
    int result = wait_for_unit(sem, deadline);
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
    if (LK_UNLIKELY(word < UNIT || lk_self_id() == LK_SELF_SHUT || (word & LK_RESERVED) ||
                    !lk_cas(&sem->word, &word, word - UNIT, LK_ACQUIRE)))
        acquire(sem, LK_FOREVER);
}

bool lk_sem_trywait(lk_sem *sem)
{
    if (!take(sem, false) && (lk_load(&sem->word, LK_RELAXED) < UNIT ||
                              !lk_reservation_has_lapsed(sem, LK_QUEUE_SEM) || !take(sem, true)))
        return false;
    lk_observe(lk_current(), LK_EVENT_RECEIVED, sem);
    return true;
}

/* On one processor, a lone sleeper that outranks the caller would take the unit before anyone else
 * could. Giving it the unit saves it a second visit to the queue. */
static bool hand_over(lk_sem *sem)
{
    struct lk_queue queue = lk_queue_lock((uintptr_t)sem, LK_QUEUE_SEM);
    struct lk_waiter *first = lk_queue_first(&queue);
    bool hands_over = first && !first->next && first->priority > lk_current()->priority &&
                      first->parker->word == LK_FIBER_ASLEEP && sem->word < UNIT;
    if (hands_over) {
        sem->word = 0;
        lk_queue_remove(&queue, first);
        lk_wake(lk_notify(first->parker, LK_GRANTED));
    }
    lk_queue_unlock(&queue);
    return hands_over;
}

__attribute__((noinline)) static int post(lk_sem *sem)
{

    if (LK_ALONE && hand_over(sem))
        return 0;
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
    if (LK_UNLIKELY((word & QUEUED) || lk_self_id() == LK_SELF_SHUT || word / UNIT == LK_SEM_MAX ||
                    !lk_cas(&sem->word, &word, word + UNIT, LK_RELEASE)))
        return post(sem);
    return 0;
}
