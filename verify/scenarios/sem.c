#include "scenario.h"

static lk_sem *sem;
static int message;

static void make_sem(unsigned count)
{
    sem = malloc(sizeof *sem);
    assert(sem && lk_sem_init(sem, count) == 0);
}

static void post(void)
{
    assert(lk_sem_post(sem) == 0);
}

static void post_twice(void)
{
    post();
    post();
}

static void take(void)
{
    lk_sem_wait(sem);
}

static void send(void)
{
    message = 1;
    post();
}

static void receive_and_free(void)
{
    take();
    assert(message == 1);
    free(sem);
}

static void borrow_soon(void)
{
    if (in_time(lk_sem_wait_until(sem, soon())))
        post();
}

static void use_as_lock(void)
{
    take();
    message++;
    post();
}

static void use_as_lock_twice(void)
{
    use_as_lock();
    use_as_lock();
}

static void check_count(int count)
{
    while (count--)
        assert(lk_sem_trywait(sem));
    assert(!lk_sem_trywait(sem));
}

SCENARIO(post_publishes_and_the_waiter_may_free)
{
    make_sem(0);
    TOGETHER(receive_and_free, send);
}

SCENARIO(first_post_of_a_thread_publishes)
{
    start_cold = true;
    make_sem(0);
    TOGETHER(receive_and_free, send);
}

SCENARIO(one_unit_excludes)
{
    make_sem(1);
    TOGETHER(use_as_lock_twice, use_as_lock);
    check_count(1);
}

SCENARIO(one_unit_excludes_three)
{
    make_sem(1);
    TOGETHER(use_as_lock, use_as_lock, use_as_lock);
    check_count(1);
}

SCENARIO(two_posts_wake_two_waiters)
{
    make_sem(0);
    TOGETHER(take, take, post_twice);
    check_count(0);
}

SCENARIO(timeout_races_post)
{
    make_sem(0);
    TOGETHER(borrow_soon, post);
    check_count(1);
}

SCENARIO(timed_out_waiter_passes_the_unit_on)
{
    make_sem(0);
    TOGETHER(borrow_soon, take, post);
    check_count(0);
}
