/* Promise 10 for waiters that a signal handler has stopped. One that holds up another is a hang. */
#include "lines.h"

enum { WAITERS = 5 };

/* The POSIX port's wake cannot tell that its sleeper is in a handler. */
#define NEED_ABSENCE_SEEN() NEED_LINUX_PORT("way to find a sleeper absent")

static void await_return(const struct visitor *visitor)
{
    YIELD_UNTIL(visitor->returned);
}

/* Bit 0 of `paused` is for the first in line. */
static void check_the_rest_pass(const struct wait_kind *kind, unsigned paused)
{
    struct gate gate;
    struct visitor visitors[WAITERS] = {0};
    line_init(&gate, kind);
    for (size_t i = 0; i < WAITERS; i++)
        visitor_send(&visitors[i], &gate, i, LK_FOREVER);
    for (size_t i = 0; i < WAITERS; i++) {
        if (paused >> i & 1)
            pause_thread(&visitors[i].pause, visitors[i].thread);
    }
    test_sleep(OVERDUE);
    gate_open(&gate);
    for (size_t i = 0; i < WAITERS; i++) {
        if (!(paused >> i & 1))
            await_return(&visitors[i]);
    }
    CHECK_EQ(gate_pass(&gate, LK_FOREVER), 0);
    for (size_t i = 0; i < WAITERS; i++) {
        if (paused >> i & 1)
            resume_thread(&visitors[i].pause);
        CHECK_EQ(visitor_result(&visitors[i]), 0);
    }
}

TEST_LINES(one_waiter_holds_up_nobody, STAYS_OPEN)
{
    check_the_rest_pass(kind, 0x01);
    check_the_rest_pass(kind, 0x04);
}

TEST_LINES(several_waiters_hold_up_nobody, STAYS_OPEN)
{
    NEED_ABSENCE_SEEN();
    for (unsigned paused = 1; paused < 1U << WAITERS; paused++)
        check_the_rest_pass(kind, paused);
}

/* Has the first waiter lose a race when it is overdue, so that it reserves, and then stops it. */
static void pause_after_reserving(struct gate *gate, struct visitor *first)
{
    visitor_send(first, gate, 0, LK_FOREVER);
    pause_thread(&first->pause, first->thread);
    test_sleep(OVERDUE);
    gate_open(gate);
    test_sleep(
        OVERDUE); /* if it was slow to fall asleep it has reserved already; that must lapse */
    gate_close(gate);
    resume_thread(&first->pause);
    pause_thread(&first->pause, first->thread);
    test_sleep(OVERDUE);
    CHECK(!first->returned);
}

TEST_LINES(reservation_lapses_for_other_waiters, BOUNDED)
{
    struct gate gate;
    struct visitor first = {0};
    struct visitor second = {0};
    line_init(&gate, kind);
    pause_after_reserving(&gate, &first);
    visitor_send(&second, &gate, 1, LK_FOREVER);
    gate_open(&gate);
    CHECK_EQ(visitor_result(&second), 0);
    resume_thread(&first.pause);
    CHECK_EQ(visitor_result(&first), 0);
}

static bool passes_without_waiting(struct gate *gate)
{
    return gate_pass(gate, 0) == 0;
}

static bool passes_by_trying(struct gate *gate)
{
    const struct wait_kind *kind = gate->kind;
    union object *object = gate->object;
    if (kind->variant.traits & IS_TRANSFER)
        return gate_pass(gate, TRY_ONLY) == 0;
    if (kind == &sem_wait_kind)
        return lk_sem_trywait(&object->sem) && lk_sem_post(&object->sem) == 0;
    if (kind == &read_after_write_wait_kind) {
        if (!lk_rwlock_tryrdlock(&object->rwlock))
            return false;
        lk_rwlock_rdunlock(&object->rwlock);
        return true;
    }
    const struct lock_kind *lock = kind->lock ? kind->lock : &mutex_lock_kind;
    if (!lock->trylock(object))
        return false;
    lock->unlock(object);
    return true;
}

static void check_reservation_lapses(const struct wait_kind *kind, bool (*passes)(struct gate *))
{
    struct gate gate;
    struct visitor first = {0};
    line_init(&gate, kind);
    pause_after_reserving(&gate, &first);
    gate_open(&gate);
    test_sleep(OVERDUE);
    for (int i = 0; i < 3; i++)
        CHECK(passes(&gate));
    resume_thread(&first.pause);
    CHECK_EQ(visitor_result(&first), 0);
}

TEST_LINES(reservation_lapses_for_calls_that_do_not_wait, BOUNDED)
{
    check_reservation_lapses(kind, passes_by_trying);
    check_reservation_lapses(kind, passes_without_waiting);
}

/* The gate opens in time, but the waiter next runs after its deadline, behind one that is stopped.
 * False if the deadline came before the scene was set. */
static bool check_last_attempt(const struct wait_kind *kind, int64_t patience, bool has_reserved)
{
    struct gate gate;
    struct visitor first = {0};
    struct visitor timed = {0};
    line_init(&gate, kind);
    if (has_reserved) {
        pause_after_reserving(&gate, &first);
    } else {
        visitor_send(&first, &gate, 0, LK_FOREVER);
        pause_thread(&first.pause, first.thread);
    }
    visitor_send(&timed, &gate, 1, lk_after(patience));
    pause_thread(&timed.pause, timed.thread);
    bool in_time = lk_now() < timed.deadline;
    if (!in_time)
        resume_thread(&timed.pause);
    gate_open(&gate);
    if (in_time) {
        test_sleep(patience);
        resume_thread(&timed.pause);
    }
    int result = visitor_result(&timed);
    CHECK(result == 0 || !in_time);
    resume_thread(&first.pause);
    CHECK_EQ(visitor_result(&first), 0);
    return in_time;
}

TEST_LINES(timed_wait_makes_a_last_attempt, STAYS_OPEN)
{
    for (int64_t patience = 15 * MS; !check_last_attempt(kind, patience, false);)
        patience *= 2;
}

TEST_LINES(last_attempt_passes_a_lapsed_reservation, STAYS_OPEN | BOUNDED)
{
    for (int64_t patience = 15 * MS; !check_last_attempt(kind, patience, true);)
        patience *= 2;
}

/* Promise 7, for those who have passed a stopped waiter over and found the gate closed again. */
TEST(waiters_behind_a_stopped_one_fall_asleep)
{
    struct gate gate;
    struct visitor visitors[3] = {0};
    line_init(&gate, &sem_wait_kind);
    for (size_t i = 0; i < COUNT_OF(visitors); i++)
        visitor_send(&visitors[i], &gate, i, LK_FOREVER);
    for (size_t i = 0; i < COUNT_OF(visitors); i++)
        pause_thread(&visitors[i].pause, visitors[i].thread);
    test_sleep(OVERDUE);
    gate_open(&gate);
    gate_close(&gate);
    resume_thread(&visitors[1].pause);
    resume_thread(&visitors[2].pause);
    int64_t before = thread_usage(visitors[1].thread).sleeps;
    test_sleep(200 * MS);
    CHECK_LE(thread_usage(visitors[1].thread).sleeps - before, 25);
    gate_open(&gate);
    resume_thread(&visitors[0].pause);
    for (size_t i = 0; i < COUNT_OF(visitors); i++)
        CHECK_EQ(visitor_result(&visitors[i]), 0);
}

static void arrive(void *barrier)
{
    (void)lk_barrier_wait(barrier);
}

TEST(barrier_releases_the_rest)
{
    lk_barrier barrier;
    struct crew stopped = {0};
    struct crew rest = {0};
    struct pause pause;
    CHECK_EQ(lk_barrier_init(&barrier, 4), 0);
    crew_add_queued(&stopped, &barrier, arrive, &barrier);
    crew_add_queued(&rest, &barrier, arrive, &barrier);
    crew_add_queued(&rest, &barrier, arrive, &barrier);
    await_others_asleep();
    pause_thread(&pause, stopped.threads[0]);
    arrive(&barrier);
    crew_join(&rest);
    resume_thread(&pause);
    crew_join(&stopped);
}

static void wait_until_open(void *arg)
{
    struct monitor *monitor = arg;
    LK_SCOPED_LOCK(&monitor->mutex);
    while (!monitor->open)
        lk_cond_wait(&monitor->cond, &monitor->mutex);
}

static void check_signal_is_passed_on(size_t count, bool with_mutex)
{
    struct monitor monitor = {0};
    struct crew stopped = {0};
    struct crew rest = {0};
    struct pause pauses[WAITERS];
    for (size_t i = 0; i < count; i++) {
        crew_add_queued(&stopped, &monitor.cond, wait_until_open, &monitor);
        pause_thread(&pauses[i], stopped.threads[i]);
    }
    crew_add_queued(&rest, &monitor.cond, wait_until_open, &monitor);
    await_asleep(rest.threads[0]);
    test_sleep(OVERDUE);

    lk_mutex_lock(&monitor.mutex);
    monitor.open = true;
    if (with_mutex)
        lk_cond_signal(&monitor.cond);
    lk_mutex_unlock(&monitor.mutex);
    if (!with_mutex)
        lk_cond_signal(&monitor.cond);

    crew_join(&rest);
    for (size_t i = 0; i < count; i++)
        resume_thread(&pauses[i]);
    crew_join(&stopped);
}

TEST(signal_under_the_mutex_reaches_a_waiter_that_can_run)
{
    NEED_ABSENCE_SEEN();
    check_signal_is_passed_on(1, true);
    check_signal_is_passed_on(WAITERS, true);
}

TEST(signal_after_the_unlock_reaches_a_waiter_that_can_run)
{
    NEED_ABSENCE_SEEN();
    check_signal_is_passed_on(1, false);
    check_signal_is_passed_on(WAITERS, false);
}

static void wait_briefly(void *arg)
{
    struct monitor *monitor = arg;
    LK_SCOPED_LOCK(&monitor->mutex);
    (void)lk_cond_wait_until(&monitor->cond, &monitor->mutex, lk_after(20 * MS));
}

static void wait_briefly_and_stay(void *arg)
{
    struct gate *gate = arg;
    wait_briefly(&gate->object->monitor);
    gate->returned = true;
    lk_sem_wait(&gate->dismissed);
}

TEST(signal_passes_a_waiter_that_is_stopped_beyond_its_deadline)
{
    NEED_ABSENCE_SEEN();
    struct gate gate;
    struct pause pause;
    gate_init(&gate, NULL, NULL);
    struct monitor *monitor = &gate.object->monitor;
    struct test_thread *timed = test_spawn(wait_briefly_and_stay, &gate);
    YIELD_UNTIL(gate.returned || lk_waiter_count(&monitor->cond) > 0);
    pause_thread(&pause, timed);
    struct crew rest = {0};
    crew_add_queued(&rest, &monitor->cond, wait_until_open, monitor);
    test_sleep(25 * MS);
    lk_mutex_lock(&monitor->mutex);
    monitor->open = true;
    lk_mutex_unlock(&monitor->mutex);
    lk_cond_signal(&monitor->cond);
    crew_join(&rest);
    resume_thread(&pause);
    CHECK_EQ(lk_sem_post(&gate.dismissed), 0);
    test_join(timed);
}
