/* What only the POSIX port does. Some cases set its counters, to reach what takes millions of
 * threads. */
#include <string.h>
#include <unistd.h>

#include "../fibers/fibers.h"
#include "port_state.h"

TEST(calls_that_need_fibers_say_so)
{
    static const lk_fls_key key;
    size_t moved = 1;
    char byte;
    CHECK_EQ(lk_run(NULL, do_nothing, NULL), ENOTSUP);
    CHECK_EQ(lk_spawn(NULL, NULL, do_nothing, NULL), ESRCH);
    CHECK(!lk_in_fiber());
    CHECK_EQ(lk_priority(), 0);
    CHECK_EQ(lk_set_priority(1), EPERM);
    CHECK_EQ(lk_fls_set(&key, &byte), EPERM);
    CHECK_EQ(lk_fd_wait(STDIN_FILENO, LK_READABLE), ENOTSUP);
    CHECK_EQ(lk_read(STDIN_FILENO, &byte, 1, &moved), ENOTSUP);
    CHECK_EQ(moved, 0);
}

TEST(sleep_ends_at_its_deadline_or_a_cancellation)
{
    lk_time deadline = lk_after(2 * MS);
    CHECK_EQ(lk_sleep_until(deadline), 0);
    CHECK_LE(deadline, lk_now());
    lk_cancel stop = LK_INIT;
    LK_SCOPED_CANCEL(&stop);
    lk_cancel_request(&stop);
    CHECK_EQ(lk_sleep_until(LK_FOREVER), ECANCELED);
}

static void time_out_despite_a_token(void *mutex)
{
    lk_cancel stop = LK_INIT;
    LK_SCOPED_CANCEL(&stop);
    lk_cancel_request(&stop);
    CHECK_EQ(lk_pi_mutex_lock_until(mutex, lk_after(MS)), ETIMEDOUT);
    CHECK_EQ(lk_sleep_until(LK_FOREVER), ECANCELED);
}

TEST(token_does_not_end_a_wait_for_a_pi_mutex)
{
    lk_pi_mutex mutex = LK_INIT;
    lk_pi_mutex_lock(&mutex);
    run_threads(1, time_out_despite_a_token, &mutex);
    lk_pi_mutex_unlock(&mutex);
}

static void find_id(void *id)
{
    lk_mutex mutex = LK_INIT;
    LK_SCOPED_LOCK(&mutex);
    *(uint32_t *)id = lk_posix_thread.id;
}

static uint32_t id_of_thread_after(uint32_t last_number)
{
    uint32_t id;
    lk_store(&lk_posix_process.last_number, last_number, LK_RELAXED);
    run_threads(1, find_id, &id);
    return id;
}

TEST(ids_come_round_again_except_those_of_live_threads)
{
    uint32_t own;
    find_id(&own);
    CHECK_EQ(own, 1);
    CHECK_EQ(id_of_thread_after(1), 2);
    CHECK_EQ(id_of_thread_after(LK_THREAD_NUMBER_MASK - 1), LK_THREAD_NUMBER_MASK);
    CHECK_EQ(id_of_thread_after(LK_THREAD_NUMBER_MASK), 2);
}

static void end_as_the_rotation_returns(void *id)
{
    find_id(id);
    lk_store(&lk_posix_process.last_number, *(uint32_t *)id - 1, LK_RELAXED);
}

TEST(id_of_an_exiting_thread_is_not_given_out_at_once)
{
    uint32_t id;
    run_threads(1, end_as_the_rotation_returns, &id);
    CHECK_EQ(id_of_thread_after(id - 1), id + 1);
}

TEST(waits_work_when_the_records_have_run_out)
{
    lk_store(&lk_posix_process.sleepers_made, LK_SLEEPERS, LK_RELAXED);
    use_everything_with_waiters();
    CHECK_EQ(lk_load(&lk_posix_process.sleepers_made, LK_RELAXED), LK_SLEEPERS);
}

TEST(records_are_used_again)
{
    for (int i = 0; i < 20; i++)
        nap(200 * US);
    CHECK_LE(lk_load(&lk_posix_process.sleepers_made, LK_RELAXED), 1);
}

static void relock(const void *unused)
{
    (void)unused;
    static lk_mutex mutex;
    CHECK_EQ(lk_set_name(&mutex, "accounts"), 0);
    lk_mutex_lock(&mutex);
    lk_mutex_lock(&mutex);
}

TEST(report_gives_a_threads_number)
{
    CHECK(strcmp(message_of_abort(relock, NULL),
                 "latchkey: thread 1 locks accounts, which it already holds\n") == 0);
}
