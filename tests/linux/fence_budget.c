/* Promise 12 for membarrier, which interrupts every processor that runs the process. */
#include "host.h"
#include "interposer.h"

static void need_fences(void)
{
    if (!interposer.has_fences)
        test_skip("this process does not use membarrier");
}

/* Each waiter finds an owner that will unlock with a plain store. */
static void keep_waiters_waiting(void *arg)
{
    static _Atomic uint64_t seeds;
    uint64_t random = ++seeds;
    struct gate gate;
    gate_init(&gate, arg, NULL);
    REPEAT_FOR (250 * MS) {
        forget_contention();
        gate_close(&gate);
        gate_send(&gate, LK_FOREVER);
        test_sleep(random_below(&random, 2) ? 200 * US : 25 * MS);
        gate_open(&gate);
        CHECK_EQ(gate_result(&gate), 0);
    }
}

static void check_fences_are_apart_by(int64_t gap)
{
    need_fences();
    struct crew crew = {0};
    lk_time began = lk_now();
    crew_add(&crew, 12, keep_waiters_waiting, (void *)&mutex_wait_kind);
    crew_add(&crew, 4, keep_waiters_waiting, (void *)&write_after_many_reads_wait_kind);
    crew_join(&crew);
    CHECK_LE(interposer.fences, 2 + (lk_now() - began) / gap);
}

TEST(at_most_a_hundred_a_second)
{
    check_fences_are_apart_by(10 * MS);
}

TEST(few_where_they_are_slow)
{
    interposer.fence_delay = 4 * MS;
    check_fences_are_apart_by(SECOND);
}

static void check_long_wait_is_fenced(const struct wait_kind *kind)
{
    need_fences();
    struct gate gate;
    gate_init(&gate, kind, NULL);
    forget_contention();
    gate_close(&gate);
    gate_send(&gate, LK_FOREVER);
    YIELD_UNTIL(interposer.fences > 0);
    gate_open(&gate);
    CHECK_EQ(gate_result(&gate), 0);
}

TEST(long_wait_for_a_mutex_gets_its_fence)
{
    check_long_wait_is_fenced(&mutex_wait_kind);
}

TEST(long_wait_for_a_reader_gets_its_fence)
{
    check_long_wait_is_fenced(&write_after_many_reads_wait_kind);
}

static void lock_and_unlock(void *mutex)
{
    LK_SCOPED_LOCK(mutex);
}

static void keep_a_fiber_waiting(void *mutex)
{
    LK_SCOPED_LOCK(mutex);
    CHECK_EQ(lk_spawn(NULL, NULL, lock_and_unlock, mutex), 0);
    CHECK_EQ(lk_sleep_until(lk_after(100 * MS)), 0);
}

/* It would wake on a timer to make the fence, and so could lose its place in the order of fibers.
 */
TEST(fiber_that_waits_for_another_on_one_worker_needs_no_fence)
{
    static lk_mutex mutex;
    need_fences();
    CHECK_EQ(lk_run(&(lk_sched_options){.workers = 1, .no_preemption = true}, keep_a_fiber_waiting,
                    &mutex),
             0);
    CHECK_EQ(interposer.fences, 0);
}
