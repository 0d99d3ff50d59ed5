/* Promise 10 for a condition variable's signal whose waiter a signal handler has stopped. */
#include "lines.h"

enum { WAITERS = 5 };

static void wait_until_open(void *arg)
{
    struct monitor *monitor = arg;
    LK_SCOPED_LOCK(&monitor->mutex);
    while (!monitor->open)
        lk_cond_wait(&monitor->cond, &monitor->mutex);
}

struct waiters {
    struct crew stopped, rest;
    struct pause pauses[WAITERS];
};

/* Queues fn(arg) on the object, and stops it in its sleep. */
static void add_stopped(struct waiters *waiters, const void *object, void (*fn)(void *), void *arg)
{
    size_t i = waiters->stopped.size;
    crew_add_queued(&waiters->stopped, object, fn, arg);
    pause_thread(&waiters->pauses[i], waiters->stopped.threads[i]);
}

/* Queues the one that can run, and returns when all have slept for a while. */
static void add_last(struct waiters *waiters, const void *object, void (*fn)(void *), void *arg)
{
    crew_add_queued(&waiters->rest, object, fn, arg);
    await_asleep(waiters->rest.threads[0]);
    test_sleep(OVERDUE);
}

static void line_up(struct waiters *waiters, struct monitor *monitor, size_t stopped)
{
    for (size_t i = 0; i < stopped; i++)
        add_stopped(waiters, &monitor->cond, wait_until_open, monitor);
    add_last(waiters, &monitor->cond, wait_until_open, monitor);
}

/* Hangs unless the rest finish while the others are still stopped. */
static void check_the_rest_finish(struct waiters *waiters)
{
    crew_join(&waiters->rest);
    for (size_t i = 0; i < waiters->stopped.size; i++)
        resume_thread(&waiters->pauses[i]);
    crew_join(&waiters->stopped);
}

static void check_signal_is_passed_on(size_t count, bool with_mutex)
{
    struct monitor monitor = {0};
    struct waiters waiters = {0};
    line_up(&waiters, &monitor, count);

    lk_mutex_lock(&monitor.mutex);
    monitor.open = true;
    if (with_mutex)
        lk_cond_signal(&monitor.cond);
    lk_mutex_unlock(&monitor.mutex);
    if (!with_mutex)
        lk_cond_signal(&monitor.cond);

    check_the_rest_finish(&waiters);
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

struct cancellable {
    struct monitor monitor;
    lk_cancel token;
};

static void wait_until_open_or_cancelled(void *arg)
{
    struct cancellable *wait = arg;
    struct monitor *monitor = &wait->monitor;
    const lk_cancel *before = lk_cancel_bind(&wait->token);
    lk_mutex_lock(&monitor->mutex);
    while (!monitor->open && lk_cond_wait_until(&monitor->cond, &monitor->mutex, LK_FOREVER) == 0) {
    }
    lk_mutex_unlock(&monitor->mutex);
    lk_cancel_bind(before);
}

/* The cancellation leaves it an event, so no later wake has a sleep to find it absent from. */
static void check_cancelled_waiter_is_passed(bool cancels_first)
{
    struct cancellable wait = {0};
    struct monitor *monitor = &wait.monitor;
    struct waiters waiters = {0};
    add_stopped(&waiters, &monitor->cond, wait_until_open_or_cancelled, &wait);
    add_last(&waiters, &monitor->cond, wait_until_open, monitor);
    if (cancels_first)
        lk_cancel_request(&wait.token);

    lk_mutex_lock(&monitor->mutex);
    monitor->open = true;
    lk_cond_signal(&monitor->cond);
    if (!cancels_first)
        lk_cancel_request(&wait.token);
    lk_mutex_unlock(&monitor->mutex);

    check_the_rest_finish(&waiters);
}

TEST(signal_passes_a_stopped_waiter_that_has_been_cancelled)
{
    NEED_ABSENCE_SEEN();
    check_cancelled_waiter_is_passed(true);
}

TEST(signal_passes_a_stopped_waiter_that_is_cancelled_in_line)
{
    NEED_ABSENCE_SEEN();
    check_cancelled_waiter_is_passed(false);
}

static void await_open(void *arg)
{
    struct monitor *monitor = arg;
    LK_SCOPED_LOCK(&monitor->mutex);
    (void)lk_mutex_await_until(&monitor->mutex, monitor_is_open, monitor, LK_FOREVER);
}

static void await_open_or_cancelled(void *arg)
{
    struct cancellable *wait = arg;
    const lk_cancel *before = lk_cancel_bind(&wait->token);
    await_open(&wait->monitor);
    lk_cancel_bind(before);
}

TEST(unlock_passes_stopped_awaiters_that_have_been_cancelled)
{
    NEED_ABSENCE_SEEN();
    struct cancellable wait = {0};
    struct monitor *monitor = &wait.monitor;
    struct waiters waiters = {0};
    for (size_t i = 0; i < WAITERS; i++)
        add_stopped(&waiters, &monitor->mutex, await_open_or_cancelled, &wait);
    add_last(&waiters, &monitor->mutex, await_open, monitor);
    lk_cancel_request(&wait.token);

    lk_mutex_lock(&monitor->mutex);
    monitor->open = true;
    lk_mutex_unlock(&monitor->mutex);

    check_the_rest_finish(&waiters);
}

struct rival {
    struct monitor monitor;
    const void *object;
    atomic_bool has_begun, may_end;
};

static void keep_taking_the_guard(void *arg)
{
    struct rival *rival = arg;
    for (; !rival->may_end; rival->has_begun = true)
        (void)lk_waiter_count(rival->object);
}

/* In about half of the rounds the unlock leaves its wake to the rival, who has the table's guard.
 */
static void check_deferred_wake(void (*run_rival)(void *), void (*before_unlock)(void))
{
    for (int round = 0; round < 20; round++) {
        struct rival rival = {.object = &rival.monitor.mutex};
        struct monitor *monitor = &rival.monitor;
        struct waiters waiters = {0};
        line_up(&waiters, monitor, 1);

        lk_mutex_lock(&monitor->mutex);
        monitor->open = true;
        lk_cond_signal(&monitor->cond);
        crew_add(&waiters.rest, 1, run_rival, &rival);
        YIELD_UNTIL(rival.has_begun);
        if (before_unlock)
            before_unlock();
        lk_mutex_unlock(&monitor->mutex);
        rival.may_end = true;

        check_the_rest_finish(&waiters);
    }
}

TEST(signal_is_passed_on_by_a_wake_that_was_deferred)
{
    NEED_ABSENCE_SEEN();
    check_deferred_wake(keep_taking_the_guard, NULL);
}

static void keep_taking_the_guard_under_a_pi_mutex(void *arg)
{
    lk_pi_mutex mutex = {0};
    lk_pi_mutex_lock(&mutex);
    keep_taking_the_guard(arg);
    lk_pi_mutex_unlock(&mutex);
}

TEST(signal_is_passed_on_by_the_holder_of_a_pi_mutex)
{
    NEED_ABSENCE_SEEN();
    check_deferred_wake(keep_taking_the_guard_under_a_pi_mutex, NULL);
}

/* Enough that a few share the mutex's part of the table, and leave their wakes to the rival. */
static void cancel_unrelated_tokens(void)
{
    static lk_cancel tokens[1 << 15];
    for (size_t i = 0; i < sizeof tokens / sizeof *tokens; i++) {
        tokens[i] = (lk_cancel){0};
        lk_cancel_request(&tokens[i]);
    }
}

TEST(signal_is_passed_on_beside_unrelated_cancellations)
{
    NEED_ABSENCE_SEEN();
    check_deferred_wake(keep_taking_the_guard, cancel_unrelated_tokens);
}

TEST(holder_of_a_pi_mutex_signals_past_a_stopped_waiter_of_a_busy_condition)
{
    NEED_ABSENCE_SEEN();
    for (int round = 0; round < 20; round++) {
        struct rival rival = {.object = &rival.monitor.cond};
        struct monitor *monitor = &rival.monitor;
        struct waiters waiters = {0};
        line_up(&waiters, monitor, 1);
        crew_add(&waiters.rest, 1, keep_taking_the_guard, &rival);
        YIELD_UNTIL(rival.has_begun);

        lk_mutex_lock(&monitor->mutex);
        monitor->open = true;
        lk_mutex_unlock(&monitor->mutex);
        lk_pi_mutex outer = {0};
        lk_pi_mutex_lock(&outer);
        lk_cond_signal(&monitor->cond);
        lk_pi_mutex_unlock(&outer);
        rival.may_end = true;

        check_the_rest_finish(&waiters);
    }
}
