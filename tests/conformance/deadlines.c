/* Promise 6, for every blocking call: any deadline behaves. */
#include "kinds.h"

static const lk_time past[] = {INT64_MIN, INT64_MIN + 1, -SECOND, -1, 0, 1};

TEST(after_counts_from_now_and_saturates)
{
    lk_time before = lk_now();
    lk_time ahead = lk_after(SECOND);
    lk_time behind = lk_after(-SECOND);
    lk_time after = lk_now();
    CHECK(before + SECOND <= ahead && ahead <= after + SECOND);
    CHECK_LE(behind, after);
    CHECK_EQ(lk_after(INT64_MAX), LK_FOREVER);
    CHECK_EQ(lk_after(INT64_MAX - 1), LK_FOREVER);
    CHECK_LE(lk_after(INT64_MIN), before);
}

TEST_WAITS(past_deadline_times_out_and_leaves_no_trace, 0)
{
    struct gate gate;
    gate_init(&gate, kind, NULL);
    gate_close(&gate);
    for (size_t i = 0; i <= COUNT_OF(past); i++) {
        gate_send(&gate, i < COUNT_OF(past) ? past[i] : lk_now());
        CHECK_EQ(gate_result(&gate), ETIMEDOUT);
        CHECK_EQ(lk_waiter_count(gate.object), 0);
    }
    gate_open(&gate);
    gate_cycle(&gate);
}

TEST_WAITS(past_deadline_succeeds_if_there_is_no_need_to_wait, STAYS_OPEN)
{
    struct gate gate;
    gate_init(&gate, kind, NULL);
    gate_close(&gate);
    gate_open(&gate);
    for (size_t i = 0; i < COUNT_OF(past); i++)
        CHECK_EQ(gate_pass(&gate, past[i]), 0);
}

TEST_WAITS(wait_times_out_no_sooner_than_its_deadline, 0)
{
    static const int64_t spans[] = {1 * US, 50 * US, 900 * US, 5 * MS};
    struct gate gate;
    gate_init(&gate, kind, NULL);
    gate_close(&gate);
    for (size_t i = 0; i < COUNT_OF(spans); i++) {
        gate_send(&gate, lk_after(spans[i]));
        CHECK_EQ(gate_result(&gate), ETIMEDOUT);
        CHECK_LE(gate.deadline, lk_now());
    }
    gate_open(&gate);
    gate_cycle(&gate);
}

TEST_WAITS(huge_deadline_waits_for_the_wake_up, 0)
{
    const lk_time huge[] = {LK_FOREVER - 1, LK_FOREVER - MS, (INT32_MAX + INT64_C(1)) * SECOND,
                            (UINT32_MAX + INT64_C(1)) * SECOND};
    struct gate gate;
    gate_init(&gate, kind, NULL);
    for (size_t i = 0; i < COUNT_OF(huge); i++) {
        gate_close(&gate);
        gate_send(&gate, huge[i]);
        test_sleep(2 * MS);
        CHECK(!gate.returned);
        gate_open(&gate);
        CHECK_EQ(gate_result(&gate), 0);
    }
}
