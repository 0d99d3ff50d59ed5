#include "wait/spinwait.h"
#include "wait/line.h"

/* What a sleep and its wake cost the two threads in processor time, and how long a thread may take
 * to wake on an idle processor. Whoever has just woken another may have to wait that long for its
 * answer, or two that answer each other could never get back to polling. */
enum { SLEEP_COST_NS = 5000, WAKE_LATENCY_NS = 40000 };

enum { MOST_FAILURES = 8, YIELDS = 4, MOST_SPINNERS = 4 };

/* A wait that ends sooner than this is not worth the cache misses of counting. */
enum { UNCOUNTED_NS = 1000 };

/* A yield that takes this long has given a time slice to a thread that only computes. */
enum { SLOW_YIELD_NS = 1000000, MOST_YIELD_BAN = 128 };

/* A bucket's last_wake is a time, with the low bits of the waker's processor for its own. */
enum { CPU_MASK = 0xff };

static bool is_worth_trying(struct lk_streak *streak)
{
    if (!streak->skips)
        return true;
    streak->skips--;
    return false;
}

static void record(struct lk_streak *streak, bool paid)
{
    if (paid)
        streak->failures = 0;
    streak->skips = (uint8_t)((1U << streak->failures) - 1);
    if (!paid && streak->failures < MOST_FAILURES)
        streak->failures++;
}

/* Under a quota, time that is spent waiting is taken from the work. */
static bool is_rationed(void)
{
    return LK_ON_OS && lk_port_parallelism() < lk_port_cpu_count();
}

void lk_spinwait_start(struct lk_spinwait *spin, const struct lk_spin_plan *plan,
                       const void *object, lk_time deadline)
{
    struct lk_thread *thread = lk_this_thread();
    bool for_signal = plan->budget <= LK_FOR_A_SIGNAL;
    spin->spinners = NULL;
    spin->step = LK_SPUN;
    /* A fiber's worker has better things to do, or does the spinning. */
    if (thread->fiber && (for_signal || thread->has_only_worker))
        return;

    struct lk_task *task = lk_current();
    struct lk_spin_plan own = *plan;
    if (for_signal || is_rationed())
        own.budget = SLEEP_COST_NS;
    int32_t worth = own.budget;
    if (for_signal && thread->has_woken)
        own.budget = WAKE_LATENCY_NS;
    thread->has_woken = false;
    spin->backoff = lk_backoff_start(&own, deadline);
    spin->began = spin->backoff.now;
    spin->record = task->last_spin = &task->spins[for_signal];
    spin->worth_until = task->last_spin_worth_until = spin->backoff.now + worth;
    spin->object = LK_ON_OS && lk_port_cpu_count() > MOST_SPINNERS ? object : NULL;
    spin->deadline = deadline;
    spin->yields_left = YIELDS;
    spin->step = LK_POLLING;
    if (plan->budget == LK_WITHOUT_POLLING || spin->backoff.end <= spin->backoff.now ||
        !is_worth_trying(&spin->record->polls))
        spin->step = LK_YIELDING;
}

static bool has_room_to_poll(struct lk_spinwait *spin)
{
    if (!spin->object || spin->backoff.now + spin->backoff.gap - spin->began < UNCOUNTED_NS)
        return true;
    uint32_t *spinners = &lk_bucket_for((uintptr_t)spin->object)->spinners;
    spin->object = NULL;
    if (lk_load(spinners, LK_RELAXED) >= MOST_SPINNERS)
        return false;
    spin->spinners = spinners;
    return lk_fetch_add(spinners, 1, LK_RELAXED) < MOST_SPINNERS;
}

/* Beside busy processes every yield is slow, for all our threads. The ban grows while the first
 * yields after each one are slow again. */
static void ban_yields(lk_time began, lk_time now)
{
    lk_time ended = lk_load(&lk_yield_ban.until, LK_RELAXED);
    uint32_t factor = lk_load(&lk_yield_ban.factor, LK_RELAXED);
    int64_t took =
        now - began < 8 * (int64_t)LK_PATIENCE_NS ? now - began : 8 * (int64_t)LK_PATIENCE_NS;
    if (began < ended) /* another thread has seen to it */
        return;
    factor = began - ended > 4 * took ? 2 : factor < MOST_YIELD_BAN ? 8 * factor : factor;
    lk_store(&lk_yield_ban.factor, factor, LK_RELAXED);
    lk_store(&lk_yield_ban.until, now + factor * took, LK_RELAXED);
}

static bool yield(struct lk_spinwait *spin)
{
    lk_time began = spin->backoff.now;
    if (!LK_ON_OS || lk_this_thread()->fiber || began >= spin->deadline ||
        began < lk_load(&lk_yield_ban.until, LK_RELAXED) || is_rationed())
        return false;
    if (spin->yields_left == YIELDS && !is_worth_trying(&spin->record->yields))
        return false;
    if (!spin->yields_left--) {
        record(&spin->record->yields, false);
        return false;
    }
    lk_port_yield();
    spin->backoff.now = lk_port_now();
    if (spin->backoff.now - began > SLOW_YIELD_NS)
        ban_yields(began, spin->backoff.now);
    return true;
}

bool lk_spinwait_pause(struct lk_spinwait *spin)
{
    if (spin->step == LK_POLLING) {
        bool has_room = has_room_to_poll(spin);
        if (has_room && lk_backoff_pause(&spin->backoff))
            return true;
        if (has_room && spin->backoff.now < spin->deadline)
            record(&spin->record->polls, false);
        spin->step = has_room ? LK_YIELDING : LK_SPUN;
    }
    if (spin->step == LK_YIELDING && !yield(spin))
        spin->step = LK_SPUN;
    return spin->step != LK_SPUN;
}

bool lk_spinwait_end(struct lk_spinwait *spin, bool done)
{
    if (spin->spinners)
        lk_fetch_sub(spin->spinners, 1, LK_RELAXED);
    if (done && spin->step == LK_POLLING)
        record(&spin->record->polls, spin->backoff.now <= spin->worth_until + spin->backoff.gap);
    else if (done && spin->step == LK_YIELDING)
        record(&spin->record->yields, true);
    return done;
}

bool lk_parker_spin(struct lk_parker *parker, const struct lk_spin_plan *plan, lk_time deadline)
{
    if (lk_this_thread()->fiber)
        return false;
    struct lk_spinwait spin;
    bool notified = false;
    lk_spinwait_start(&spin, plan, NULL, deadline);
    while (!notified && lk_spinwait_pause(&spin))
        notified = lk_load(&parker->word, LK_RELAXED) != 0;
    return lk_spinwait_end(&spin, notified);
}

/* The sleeper may be gone by now, so the stamp is left in the table. */
void lk_spinwait_waking(const uint32_t *word)
{
    uint64_t stamp = ((uint64_t)lk_port_now() & ~(uint64_t)CPU_MASK) | (lk_port_cpu() & CPU_MASK);
    lk_store(&lk_bucket_for((uintptr_t)word)->last_wake, stamp, LK_RELAXED);
    lk_this_thread()->has_woken = true;
}

void lk_spinwait_woken(const uint32_t *word)
{
    struct lk_task *task = lk_current();
    uint64_t stamp = lk_load(&lk_bucket_for((uintptr_t)word)->last_wake, LK_RELAXED);
    if (lk_port_now() - (lk_time)stamp >= LK_GRACE_NS)
        task->prompt_wakes = 0;
    else if (!lk_task_is_prompt(task))
        task->prompt_wakes++;
    if (task->last_spin && (lk_time)stamp < task->last_spin_worth_until &&
        ((stamp ^ lk_port_cpu()) & CPU_MASK))
        record(&task->last_spin->polls, true);
    task->last_spin = NULL;
}
