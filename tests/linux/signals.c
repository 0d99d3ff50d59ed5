/* Signals neither end nor stretch a wait (promise 6), leave errno alone, and may post. */
#include <pthread.h>
#include <signal.h>
#include <time.h>

#include "host.h"

static atomic_int interruptions;

static void count_interruption(int number)
{
    (void)number;
    interruptions++;
}

static int64_t monotonic_clock(void)
{
    struct timespec now;
    CHECK_EQ(clock_gettime(CLOCK_MONOTONIC, &now), 0);
    return now.tv_sec * SECOND + now.tv_nsec;
}

TEST(deadlines_are_on_the_monotonic_clock)
{
    int64_t before = monotonic_clock();
    lk_time now = lk_now();
    CHECK_LE(before, now);
    CHECK_LE(now, monotonic_clock());
}

static void interrupt(struct test_thread *thread)
{
    signal_thread(thread, SIGUSR1);
    test_sleep(200 * US);
}

TEST_WAITS(signals_do_not_end_a_wait, 0)
{
    struct gate gate;
    handle_signal(SIGUSR1, count_interruption);
    gate_init(&gate, kind, NULL);
    for (int timed = 0; timed <= 1; timed++) {
        gate_close(&gate);
        gate_send(&gate, timed ? lk_after(1000 * SECOND) : LK_FOREVER);
        for (int i = 0; i < 20; i++)
            interrupt(gate.visitor);
        CHECK(!gate.returned);
        gate_open(&gate);
        CHECK_EQ(gate_result(&gate), 0);
    }
    CHECK(interruptions > 0);
}

/* A wait that began afresh after each signal would never end. */
TEST_WAITS(signals_do_not_stretch_a_wait, 0)
{
    struct gate gate;
    handle_signal(SIGUSR1, count_interruption);
    gate_init(&gate, kind, NULL);
    gate_close(&gate);
    gate_send(&gate, lk_after(40 * MS));
    for (int late = 0; !gate.returned; late += lk_now() > gate.deadline) {
        CHECK_LE(late, 2000);
        interrupt(gate.visitor);
    }
    CHECK_EQ(gate_result(&gate), ETIMEDOUT);
    gate_open(&gate);
}

static void wait_with_cancellation_pending(void *arg)
{
    struct gate *gate = arg;
    int state;
    CHECK_EQ(pthread_cancel(pthread_self()), 0);
    CHECK_EQ(gate_pass(gate, lk_after(2 * MS)), ETIMEDOUT);
    CHECK_EQ(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state), 0);
    CHECK_EQ(state, PTHREAD_CANCEL_ENABLE);
    gate->returned = true;
}

TEST(wait_is_no_cancellation_point)
{
    struct gate gate;
    gate_init(&gate, &mutex_wait_kind, NULL);
    gate_close(&gate);
    run_threads(1, wait_with_cancellation_pending, &gate);
    CHECK(gate.returned);
    gate_open(&gate);
}

enum { UNTOUCHED = 12345 };

static void wait_watching_errno(void *arg)
{
    struct gate *gate = arg;
    errno = UNTOUCHED;
    use_everything_alone();
    CHECK_EQ(gate_pass(gate, -1), ETIMEDOUT);
    CHECK_EQ(gate_pass(gate, lk_after(2 * MS)), ETIMEDOUT);
    gate->returned = true;
    CHECK_EQ(gate_pass(gate, LK_FOREVER), 0);
    CHECK_EQ(errno, UNTOUCHED);
}

TEST_WAITS(errno_survives_timeouts_signals_and_wake_ups, 0)
{
    struct gate gate;
    handle_signal(SIGUSR1, count_interruption);
    gate_init(&gate, kind, NULL);
    gate_close(&gate);
    struct test_thread *waiter = test_spawn(wait_watching_errno, &gate);
    YIELD_UNTIL(gate.returned && kind->waiters(&gate) > 0);
    for (int i = 0; i < 5; i++)
        interrupt(waiter);
    errno = UNTOUCHED;
    gate_open(&gate);
    CHECK_EQ(errno, UNTOUCHED);
    test_join(waiter);
}

static struct {
    lk_sem sems[8];
    size_t count;
    lk_sem received;
    lk_mutex mutex;
    atomic_bool done;
} relay;

static void post_all(int number)
{
    (void)number;
    for (size_t i = 0; i < relay.count; i++)
        CHECK_EQ(lk_sem_post(&relay.sems[i]), 0);
}

static void receive(void *sem)
{
    for (lk_sem_wait(sem); !relay.done; lk_sem_wait(sem)) {
        LK_SCOPED_LOCK(&relay.mutex);
        CHECK_EQ(lk_sem_post(&relay.received), 0);
    }
}

/* Spends its time inside the library, much of it in the queues that the handler needs. */
static void stay_busy(void *arg)
{
    (void)arg;
    uint64_t random = 5;
    while (!relay.done) {
        lk_sem *sem = &relay.sems[random_below(&random, (uint32_t)relay.count)];
        for (int i = 0; i < 1000; i++)
            CHECK_LE(lk_waiter_count(sem), 1);
        if (lk_sem_wait_until(sem, lk_after(random_below(&random, 8) * US)) == 0)
            CHECK_EQ(lk_sem_post(sem), 0);
        if (lk_mutex_lock_until(&relay.mutex, lk_after(US)) == 0)
            lk_mutex_unlock(&relay.mutex);
    }
}

/* Each signal waits for the posts of the one before to arrive, so one that is lost is a hang. */
static void check_posts_from_handler(size_t count)
{
    struct crew crew = {0};
    uint64_t random = 6;
    relay.count = count;
    handle_signal(SIGUSR1, post_all);
    crew_add(&crew, 1, stay_busy, NULL);
    for (size_t i = 0; i < count; i++)
        crew_add(&crew, 1, receive, &relay.sems[i]);
    REPEAT_FOR (400 * MS) {
        busy_until(lk_after(random_below(&random, 50000)));
        signal_thread(crew.threads[0], SIGUSR1);
        for (size_t i = 0; i < count; i++)
            lk_sem_wait(&relay.received);
    }
    relay.done = true;
    post_all(0);
    crew_join(&crew);
    CHECK(!lk_sem_trywait(&relay.received));
    for (size_t i = 0; i < count; i++)
        CHECK(!lk_sem_trywait(&relay.sems[i]));
}

TEST(handler_may_post_while_its_thread_is_inside_the_library)
{
    check_posts_from_handler(1);
}

TEST(handler_may_post_several_semaphores_while_its_thread_is_inside_the_library)
{
    check_posts_from_handler(COUNT_OF(relay.sems));
}

TEST(handler_may_post_the_semaphore_that_its_thread_waits_for)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer holds a handler back while its thread is in a raw futex call");
    uint64_t random = 7;
    relay.count = 1;
    handle_signal(SIGUSR1, post_all);
    struct test_thread *waiter = test_spawn(receive, &relay.sems[0]);
    REPEAT_FOR (200 * MS) {
        busy_until(lk_after(random_below(&random, 30000)));
        signal_thread(waiter, SIGUSR1);
        lk_sem_wait(&relay.received);
    }
    relay.done = true;
    post_all(0);
    test_join(waiter);
    CHECK(!lk_sem_trywait(&relay.sems[0]));
}

static atomic_bool is_detained, may_go_on;

static void detain(int number)
{
    (void)number;
    is_detained = true;
    YIELD_UNTIL(may_go_on);
}

static lk_mutex room_mutex;
static lk_cond room;

static void wait_in_room(void *unused)
{
    (void)unused;
    LK_SCOPED_LOCK(&room_mutex);
    lk_cond_wait(&room, &room_mutex);
}

/* The handler stands in for a kernel that has no processor for the first waiter. */
TEST(signalled_waiter_is_not_held_up_by_an_earlier_one_that_cannot_run)
{
    struct crew crew = {0};
    handle_signal(SIGUSR1, detain);
    for (size_t i = 0; i < 2; i++) {
        crew_add_queued(&crew, &room, wait_in_room, NULL);
        await_asleep(crew.threads[i]);
    }
    signal_thread(crew.threads[0], SIGUSR1);
    YIELD_UNTIL(is_detained);
    lk_cond_signal(&room);
    lk_cond_signal(&room);
    test_join(crew.threads[1]);
    may_go_on = true;
    test_join(crew.threads[0]);
}
