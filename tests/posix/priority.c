/* Under SCHED_FIFO on one processor, where the order is fully determined. */
#include <sched.h>

#include "posix.h"

static const int arrivals[] = {2, 4, 1, 3};
static int order; /* a digit for each thread, as it gets through */
static struct booth booth;
static pthread_rwlock_t rwlock;

static void set_priority(int priority)
{
    struct sched_param parameters = {.sched_priority = priority};
    if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameters) == EPERM)
        test_skip("real-time priorities are not permitted");
}

static void pass(const int *priority)
{
    order = 10 * order + *priority;
}

static int pass_mutex(void *priority)
{
    set_priority(*(int *)priority);
    OK(lock(&booth.mutex));
    pass(priority);
    return unlock(&booth.mutex);
}

static int pass_cond(void *priority)
{
    set_priority(*(int *)priority);
    take_ticket(&booth);
    pass(priority);
    return 0;
}

static int pass_rwlock(void *priority)
{
    set_priority(*(int *)priority);
    OK(pthread_rwlock_wrlock(&rwlock));
    pass(priority);
    return end_hold(&rwlock);
}

static void check_order(int (*function)(void *), void (*release)(void))
{
    take_one_processor();
    struct call *calls[COUNT_OF(arrivals)];
    for (size_t i = 0; i < COUNT_OF(arrivals); i++)
        calls[i] = start_blocked(function, (void *)&arrivals[i]);
    release();
    for (size_t i = 0; i < COUNT_OF(arrivals); i++)
        OK(finish(calls[i]));
    CHECK_EQ(order, 4321);
}

static void release_mutex(void)
{
    OK(unlock(&booth.mutex));
}

TEST(mutex_goes_to_the_highest_priority)
{
    OK(lock(&booth.mutex));
    check_order(pass_mutex, release_mutex);
}

static void signal_each(void)
{
    for (int left = COUNT_OF(arrivals); left--;) {
        add_tickets(&booth, 1, pthread_cond_signal);
        await_waiters(&booth, left);
    }
}

TEST(signal_goes_to_the_highest_priority)
{
    check_order(pass_cond, signal_each);
}

static void release_rwlock(void)
{
    OK(end_hold(&rwlock));
}

TEST(write_lock_goes_to_the_highest_priority)
{
    OK(pthread_rwlock_wrlock(&rwlock));
    check_order(pass_rwlock, release_rwlock);
}

TEST(ceiling_mutex_raises_its_owner_around_a_wait)
{
    set_priority(1);
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_PROTECT));
    OK(pthread_mutexattr_setprioceiling(&attributes, 5));
    OK(pthread_mutex_init(&booth.mutex, &attributes));
    for (int shared = 0; shared < 2; shared++) {
        init_cond(&booth.cond, CLOCK_REALTIME, shared);
        OK(lock(&booth.mutex));
        struct timespec soon = after(CLOCK_REALTIME, BRIEF);
        CHECK_EQ(pthread_cond_timedwait(&booth.cond, &booth.mutex, &soon), ETIMEDOUT);
        struct sched_param now;
        OK(sched_getparam(0, &now));
        CHECK_EQ(now.sched_priority, 5);
        OK(unlock(&booth.mutex));
    }
    set_priority(6);
    CHECK_EQ(lock(&booth.mutex), EINVAL);
}
