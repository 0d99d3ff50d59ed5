/* Promise 10 for a waiter whose wake-up succeeds, but which then gets no processor. */
#include "interposer.h"
#include "lines.h"

TEST_LINES(woken_waiter_holds_up_nobody, STAYS_OPEN)
{
    NEED_LINUX_PORT("futex calls to delay");
    struct gate gate;
    struct visitor visitors[4] = {{.prepare = starve_this_thread}};
    line_init(&gate, kind);
    for (size_t i = 0; i < COUNT_OF(visitors); i++)
        visitor_send(&visitors[i], &gate, i, LK_FOREVER);
    test_sleep(OVERDUE);
    await_others_asleep();
    interposer.withholds = true;
    gate_open(&gate);
    for (size_t i = 1; i < COUNT_OF(visitors); i++)
        CHECK_EQ(visitor_result(&visitors[i]), 0);
    CHECK_EQ(gate_pass(&gate, LK_FOREVER), 0);
    interposer.withholds = false;
    CHECK_EQ(visitor_result(&visitors[0]), 0);
}
