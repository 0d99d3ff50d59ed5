/* Promise 1 with luck taken away. On one processor under SCHED_BATCH a woken thread does not
 * preempt its waker, so it loses every race with a thread that relocks at once. */
#include <pthread.h>
#include <sched.h>

#include "host.h"

TEST_WAITS(waiter_that_loses_every_race_still_gets_in, BOUNDED)
{
    struct gate gate;
    take_one_processor();
    CHECK_EQ(pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0}), 0);
    gate_init(&gate, kind, NULL);
    for (int round = 0; round < 3; round++) {
        gate_close(&gate);
        gate_send(&gate, LK_FOREVER);
        for (int overtaken = 0; !gate.returned; overtaken++) {
            CHECK_LE(overtaken, 200);
            gate_open(&gate);
            gate_close(&gate);
            test_sleep(500 * US);
        }
        gate_open(&gate);
        CHECK_EQ(gate_result(&gate), 0);
    }
}
