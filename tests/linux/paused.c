/* Promise 10 for waiters that a signal handler has stopped. One that holds up another is a hang. */
#include <unistd.h>

#include "lines.h"

enum { WAITERS = 5 };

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

struct taker {
    lk_sem *sem;
    lk_sem may_begin;
};

static void take_when_told(void *arg)
{
    struct taker *taker = arg;
    lk_sem_wait(&taker->may_begin);
    lk_sem_wait(taker->sem);
}

/* Those who come just after a wake has missed the only waiter must not leave the line to it. */
TEST(newcomers_know_that_a_lone_waiter_is_absent)
{
    NEED_ABSENCE_SEEN();
    for (int round = 0; round < 5; round++) {
        lk_sem sem = LK_INIT;
        struct taker takers[] = {{.sem = &sem}, {.sem = &sem}, {.sem = &sem}};
        struct crew crews[COUNT_OF(takers)] = {0};
        struct pause pauses[2];
        for (size_t i = 0; i < COUNT_OF(takers); i++)
            crew_add_queued(&crews[i], &takers[i].may_begin, take_when_told, &takers[i]);
        for (size_t i = 0; i < COUNT_OF(takers); i++) {
            CHECK_EQ(lk_sem_post(&takers[i].may_begin), 0);
            YIELD_UNTIL(lk_waiter_count(&sem) > i);
            if (i == 0) {
                pause_thread(&pauses[0], crews[0].threads[0]);
                test_sleep(OVERDUE);
                CHECK_EQ(lk_sem_post(&sem), 0);
                lk_sem_wait(&sem);
            }
        }
        pause_thread(&pauses[1], crews[1].threads[0]);
        test_sleep(OVERDUE);
        CHECK_EQ(lk_sem_post(&sem), 0);
        crew_join(&crews[2]);
        for (size_t i = 0; i < COUNT_OF(pauses); i++) {
            resume_thread(&pauses[i]);
            CHECK_EQ(lk_sem_post(&sem), 0);
            crew_join(&crews[i]);
        }
    }
}

#if !ON_POSIX_PORT
struct selector {
    lk_chan *chan;
    int ends[2];
};

enum { PRACTICE = 20 };

static void receive_one(void *arg)
{
    const struct selector *selector = arg;
    CHECK_EQ(lk_chan_recv(selector->chan, &(int){0}), 0);
}

static void become_prompt_then_select(void *arg)
{
    struct selector *selector = arg;
    for (int i = 0; i < PRACTICE; i++)
        receive_one(selector);
    int item;
    lk_case cases[] = {lk_case_recv(selector->chan, &item),
                       lk_case_fd(selector->ends[0], LK_READABLE)};
    CHECK_EQ(lk_select(cases, COUNT_OF(cases), NULL), 0);
}

/* It is woken through a descriptor, which does not tell that it is absent. */
TEST(select_on_a_descriptor_holds_up_nobody)
{
    struct selector selector = {.chan = lk_chan_new(sizeof(int), 1)};
    struct crew stopped = {0};
    struct crew rest = {0};
    struct pause pause;
    CHECK_EQ(pipe(selector.ends), 0);
    crew_add_queued(&stopped, selector.chan, become_prompt_then_select, &selector);
    for (int i = 0; i < PRACTICE; i++) {
        await_asleep(stopped.threads[0]);
        CHECK_EQ(lk_chan_send(selector.chan, &i), 0);
        YIELD_UNTIL(!lk_chan_length(selector.chan) && lk_waiter_count(selector.chan));
    }
    test_sleep(OVERDUE);
    await_asleep(stopped.threads[0]);
    crew_add_queued(&rest, selector.chan, receive_one, &selector);
    pause_thread(&pause, stopped.threads[0]);
    test_sleep(OVERDUE);
    CHECK_EQ(lk_chan_send(selector.chan, &(int){0}), 0);
    crew_join(&rest);
    resume_thread(&pause);
    CHECK_EQ(lk_chan_send(selector.chan, &(int){0}), 0);
    crew_join(&stopped);
    lk_chan_free(selector.chan);
}
#endif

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
