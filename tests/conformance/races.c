/* Promise 2: when a timeout races a wake-up there is one outcome, and nothing is lost. */
#include "kinds.h"

/* A waiter with a deadline, and behind it one without, who depends on what the first passes on. */
struct race {
    struct gate gate;
    uint64_t random;
};

/* Whether the patient waiter has been queued. The hasty one may leave at any moment. */
static bool both_have_queued(struct race *race)
{
    size_t gone = race->gate.returned;
    return gone + race->gate.kind->waiters(&race->gate) >= 2;
}

static void wait_patiently(void *gate)
{
    CHECK_EQ(gate_pass(gate, LK_FOREVER), 0);
}

/* Returns close to the moment at which the hasty waiter's timer fires. Deadlines fall on both
 * sides of the millisecond after which a waiter is given the lock. */
static struct test_thread *line_up(struct race *race)
{
    lk_time deadline = lk_after((200 + random_below(&race->random, 1300)) * US);
    gate_send(&race->gate, deadline);
    struct test_thread *patient = test_spawn(wait_patiently, &race->gate);
    if (race->gate.kind->variant.traits & QUEUED)
        YIELD_UNTIL(both_have_queued(race));
    busy_until(deadline - 20 * US + random_below(&race->random, 140000));
    return patient;
}

static void check_patient_waiter_gets_through(const struct wait_kind *kind, bool overtake)
{
    struct race race = {.random = 2};
    gate_init(&race.gate, kind, NULL);
    REPEAT_FOR (50 * MS) {
        gate_close(&race.gate);
        struct test_thread *patient = line_up(&race);
        gate_open(&race.gate);
        if (overtake)
            gate_close(&race.gate);
        int result = gate_result(&race.gate);
        CHECK(result == 0 || result == ETIMEDOUT);
        if (overtake)
            gate_open(&race.gate);
        test_join(patient);
        CHECK_EQ(gate_pass(&race.gate, 0), 0);
    }
}

TEST_WAITS(waiter_that_times_out_passes_on_its_wake_up, STAYS_OPEN)
{
    check_patient_waiter_gets_through(kind, false);
}

/* The hasty waiter is woken in vain, and leaves. The next release must reach the other. */
TEST_WAITS(waiter_that_is_overtaken_and_times_out_strands_nobody, BOUNDED)
{
    check_patient_waiter_gets_through(kind, true);
}

/* Waits for one signal or one post, which lets a single waiter through. */

static int take_signal(struct gate *gate, lk_time deadline)
{
    struct monitor *monitor = &gate->object->monitor;
    LK_SCOPED_LOCK(&monitor->mutex);
    return lk_cond_wait_until(&monitor->cond, &monitor->mutex, deadline);
}

static void give_signal(struct gate *gate)
{
    lk_cond_signal(&gate->object->monitor.cond);
}

static void give_signal_with_mutex(struct gate *gate)
{
    LK_SCOPED_LOCK(&gate->object->monitor.mutex);
    give_signal(gate);
    busy_until(lk_after(30 * US));
}

static size_t signal_waiters(struct gate *gate)
{
    return lk_waiter_count(&gate->object->monitor.cond);
}

static int take_post(struct gate *gate, lk_time deadline)
{
    return lk_sem_wait_until(&gate->object->sem, deadline);
}

static void give_post(struct gate *gate)
{
    CHECK_EQ(lk_sem_post(&gate->object->sem), 0);
}

static size_t post_waiters(struct gate *gate)
{
    return lk_waiter_count(&gate->object->sem);
}

static void check_it_is_taken(int (*take)(struct gate *, lk_time), void (*give)(struct gate *),
                              size_t (*waiters)(struct gate *))
{
    struct wait_kind kind = {.variant.traits = QUEUED, .pass = take, .waiters = waiters};
    struct race race = {.random = 3};
    gate_init(&race.gate, &kind, NULL);
    REPEAT_FOR (100 * MS) {
        struct test_thread *patient = line_up(&race);
        give(&race.gate);
        /* A signal whose waiter is slow to run also wakes the next, and then this one finds nobody.
         */
        if (gate_result(&race.gate) == 0)
            give(&race.gate);
        test_join(patient);
        CHECK_EQ(take(&race.gate, 0), ETIMEDOUT);
    }
}

TEST(signal_racing_a_timeout_is_not_lost)
{
    check_it_is_taken(take_signal, give_signal, signal_waiters);
}

TEST(signal_under_the_mutex_racing_a_timeout_is_not_lost)
{
    check_it_is_taken(take_signal, give_signal_with_mutex, signal_waiters);
}

TEST(post_racing_a_timeout_reaches_exactly_one_waiter)
{
    check_it_is_taken(take_post, give_post, post_waiters);
}

TEST(barrier_racing_a_timeout_releases_both_threads_or_neither)
{
    struct race race = {.random = 4};
    gate_init(&race.gate, &barrier_wait_kind, NULL);
    gate_close(&race.gate);
    REPEAT_FOR (50 * MS) {
        lk_time deadline = lk_after(200 * US);
        gate_send(&race.gate, deadline);
        busy_until(deadline + random_below(&race.random, 120000));
        int ours = gate_pass(&race.gate, 0);
        CHECK_EQ(gate_result(&race.gate), ours);
    }
}
