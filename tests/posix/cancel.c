#include "posix.h"

static int wait_for_ages(void *arg)
{
    struct booth *booth = arg;
    struct timespec wall = after(CLOCK_REALTIME, AGES);
    struct timespec steady = after(CLOCK_MONOTONIC, AGES);
    OK(lock(&booth->mutex));
    booth->waiting++;
    pthread_cleanup_push(leave_booth, booth);
    while (booth->cleanups % 2)
        OK(pthread_cond_timedwait(&booth->cond, &booth->mutex, &wall));
    while (booth->waiting)
        OK(pthread_cond_clockwait(&booth->cond, &booth->mutex, CLOCK_MONOTONIC, &steady));
    pthread_cleanup_pop(true);
    return 0;
}

static void cancels(struct booth *booth)
{
    for (int round = 0; round < 8; round++) {
        struct call *waiter = start_waiter(round % 4 < 2 ? take_ticket : wait_for_ages, booth);
        if (round < 4)
            await_asleep(waiter->thread);
        OK(pthread_cancel(waiter->handle));
        CHECK_EQ(finish(waiter), CANCELLED);
        CHECK_EQ(booth->cleanups, round + 1);
    }
}

TEST(cleanup_runs_with_the_mutex_held_in_every_pairing)
{
    in_every_pairing(cancels);
}

static int cancel_self_and_wait(void *booth)
{
    OK(pthread_cancel(pthread_self()));
    return take_ticket(booth);
}

static void acts_on_entry(struct booth *booth)
{
    CHECK_EQ(elsewhere(cancel_self_and_wait, booth), CANCELLED);
    CHECK_EQ(booth->cleanups, 1);
}

TEST(pending_request_ends_a_wait_in_every_pairing)
{
    in_every_pairing(acts_on_entry);
}

static void passes_the_signal_on(struct booth *booth)
{
    for (int round = 0; round < 8; round++) {
        struct call *first = start_waiter(take_ticket, booth);
        struct call *second = start_waiter(take_ticket, booth);
        OK(lock(&booth->mutex));
        booth->tickets = 1;
        if (round % 2)
            OK(pthread_cancel(first->handle));
        OK(pthread_cond_signal(&booth->cond));
        if (round % 2 == 0)
            OK(pthread_cancel(first->handle));
        OK(unlock(&booth->mutex));
        if (finish(first) != CANCELLED)
            add_tickets(booth, 1, pthread_cond_signal);
        OK(finish(second));
    }
}

TEST(cancelled_waiter_swallows_no_signal_in_any_pairing)
{
    in_every_pairing(passes_the_signal_on);
}

static int wait_undisturbed(void *booth)
{
    OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
    take_ticket(booth);
    OK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL));
    pthread_testcancel();
    return 0;
}

static void defers(struct booth *booth)
{
    struct call *waiter = start_waiter(wait_undisturbed, booth);
    OK(pthread_cancel(waiter->handle));
    await_asleep(waiter->thread);
    add_tickets(booth, 1, pthread_cond_signal);
    CHECK_EQ(finish(waiter), CANCELLED);
    CHECK_EQ(booth->tickets, 0);
}

TEST(disabled_cancellation_lets_a_wait_finish_in_every_pairing)
{
    in_every_pairing(defers);
}

TEST(locking_is_no_cancellation_point)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
    OK(lock(&mutex));
    OK(pthread_rwlock_wrlock(&rwlock));
    struct call *waiters[] = {start_blocked(visit, &mutex), start_blocked(visit_to_read, &rwlock),
                              start_blocked(visit_to_write, &rwlock)};
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        OK(pthread_cancel(waiters[i]->handle));
    OK(unlock(&mutex));
    OK(end_hold(&rwlock));
    for (size_t i = 0; i < COUNT_OF(waiters); i++)
        OK(finish(waiters[i]));
}
