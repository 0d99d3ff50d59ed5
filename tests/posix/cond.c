#include "posix.h"

static void wakes(struct booth *booth)
{
    struct call *waiters[CROWD];
    for (int i = 0; i < CROWD; i++)
        waiters[i] = start_waiter(take_ticket, booth);
    add_tickets(booth, 1, pthread_cond_signal);
    await_waiters(booth, CROWD - 1);
    add_tickets(booth, CROWD - 1, pthread_cond_broadcast);
    for (int i = 0; i < CROWD; i++)
        OK(finish(waiters[i]));
    CHECK_EQ(booth->tickets, 0);
}

TEST(signal_and_broadcast_wake_in_every_pairing)
{
    in_every_pairing(wakes);
}

static atomic_int seats;

/* The count of tickets says whose turn it is. Odd seats notify after they unlock. */
static int take_turns(void *arg)
{
    struct booth *booth = arg;
    int seat = seats++ % CROWD;
    for (int i = 0; i < 100; i++) {
        OK(lock(&booth->mutex));
        while (booth->tickets % CROWD != seat)
            OK(pthread_cond_wait(&booth->cond, &booth->mutex));
        booth->tickets++;
        if (seat % 2 == 0)
            OK(pthread_cond_broadcast(&booth->cond));
        OK(unlock(&booth->mutex));
        if (seat % 2 == 1)
            OK(pthread_cond_broadcast(&booth->cond));
    }
    return 0;
}

static void loses_nothing(struct booth *booth)
{
    in_crowd(take_turns, booth);
    CHECK_EQ(booth->tickets, CROWD * 100);
}

TEST(no_wake_up_is_lost_in_any_pairing)
{
    in_every_pairing(loses_nothing);
}

/* A clock of -1 is the condition variable's own. */
static int wait_out(struct booth *booth, clockid_t clock, struct timespec time)
{
    int result;
    do
        result = clock < 0 ? pthread_cond_timedwait(&booth->cond, &booth->mutex, &time)
                           : pthread_cond_clockwait(&booth->cond, &booth->mutex, clock, &time);
    while (result == 0);
    return result;
}

static void times_out(struct booth *booth)
{
    OK(lock(&booth->mutex));
    errno = EDOM;
    EACH_CLOCK(clock)
    {
        struct timespec soon = after(clock, BRIEF);
        CHECK_EQ(wait_out(booth, clock, soon), ETIMEDOUT);
        CHECK(has_come(clock, soon));
        CHECK_EQ(wait_out(booth, clock, (struct timespec){-1, 0}), ETIMEDOUT);
        CHECK_EQ(wait_out(booth, clock, (struct timespec){1, SECOND}), EINVAL);
    }
    CHECK_EQ(wait_out(booth, -1, (struct timespec){1, -1}), EINVAL);
    CHECK_EQ(wait_out(booth, CLOCK_BOOTTIME, (struct timespec){0}), EINVAL);
    CHECK_EQ(errno, EDOM);
    OK(unlock(&booth->mutex));
}

TEST(timeouts_and_bad_times_leave_the_mutex_held_in_every_pairing)
{
    in_every_pairing(times_out);
}

TEST(timed_wait_uses_the_clock_of_the_attributes)
{
    for (int shared = 0; shared < 2; shared++) {
        EACH_CLOCK(clock)
        {
            struct booth booth = {.mutex = PTHREAD_MUTEX_INITIALIZER};
            init_cond(&booth.cond, clock, shared);
            OK(lock(&booth.mutex));
            struct timespec soon = after(clock, BRIEF);
            CHECK_EQ(wait_out(&booth, -1, soon), ETIMEDOUT);
            CHECK(has_come(clock, soon));
            OK(unlock(&booth.mutex));
        }
    }
}

static void needs_the_mutex(struct booth *booth)
{
    CHECK_EQ(pthread_cond_wait(&booth->cond, &booth->mutex), EPERM);
    wakes(booth);
}

TEST(wait_without_the_mutex_is_refused_in_every_pairing)
{
    in_every_pairing(needs_the_mutex);
}

static void keeps_the_mutex_in_use(struct booth *booth)
{
    struct call *waiter = start_waiter(take_ticket, booth);
    CHECK_EQ(pthread_mutex_destroy(&booth->mutex), EBUSY);
    add_tickets(booth, 1, pthread_cond_signal);
    OK(finish(waiter));
    OK(pthread_mutex_destroy(&booth->mutex));
}

TEST(mutex_of_a_waiter_cannot_be_destroyed)
{
    for (int shared = 0; shared < 2; shared++) {
        struct booth booth;
        init_booth(&booth, PRIVATE, shared);
        keeps_the_mutex_in_use(&booth);
    }
}

TEST(static_condition_works_with_every_type_of_mutex_in_turn)
{
    struct booth booth = {.cond = PTHREAD_COND_INITIALIZER};
    for (int type = PTHREAD_MUTEX_NORMAL; type <= PTHREAD_MUTEX_ADAPTIVE_NP; type++) {
        init_mutex(&booth.mutex, type, PRIVATE);
        wakes(&booth);
    }
}

TEST(wait_keeps_the_depth_of_a_recursive_mutex)
{
    for (int shared = 0; shared < 2; shared++) {
        struct booth booth = {.mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};
        init_cond(&booth.cond, CLOCK_REALTIME, shared);
        OK(lock(&booth.mutex));
        OK(lock(&booth.mutex));
        CHECK_EQ(wait_out(&booth, -1, after(CLOCK_REALTIME, BRIEF)), ETIMEDOUT);
        OK(unlock(&booth.mutex));
        OK(unlock(&booth.mutex));
        CHECK_EQ(unlock(&booth.mutex), EPERM);
    }
}

static int signal_and_die(void *arg)
{
    struct booth *booth = arg;
    OK(lock(&booth->mutex));
    return pthread_cond_signal(&booth->cond);
}

TEST(wait_reports_the_dead_owner_of_a_robust_mutex)
{
    for (int shared = 0; shared < 2; shared++) {
        struct booth booth;
        init_booth(&booth, ROBUST, shared);
        OK(lock(&booth.mutex));
        struct call *owner = start(signal_and_die, &booth);
        CHECK_EQ(wait_out(&booth, -1, after(CLOCK_REALTIME, AGES)), EOWNERDEAD);
        OK(pthread_mutex_consistent(&booth.mutex));
        OK(unlock(&booth.mutex));
        OK(finish(owner));
    }
}
