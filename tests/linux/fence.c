/* A release by plain store can sit in the processor's store buffer while a waiter looks at the lock
 * and goes to sleep. These cases hold the store back behind cache misses, and aim it at the moment
 * when the waiter stops spinning. A lost wake-up is a hang. */
#include <sched.h>
#include <string.h>

#include "host.h"

static unsigned char cold[16 << 20];

struct meeting {
    struct gate gate;
    cpu_set_t waiters_processors;
    _Alignas(128) atomic_int invited;
    _Alignas(128) atomic_int arrived;
    _Alignas(128) atomic_int passed;
};

/* Keeps this thread on one processor and returns with `others` holding the rest. */
static void set_processors_apart(cpu_set_t *others)
{
    CHECK_EQ(sched_getaffinity(0, sizeof(*others), others), 0);
    if (CPU_COUNT(others) < 2)
        test_skip("the race needs two processors");
    take_one_processor();
    CPU_CLR((size_t)sched_getcpu(), others);
}

static void accept_invitations(void *arg)
{
    struct meeting *meeting = arg;
    CHECK_EQ(sched_setaffinity(0, sizeof(cpu_set_t), &meeting->waiters_processors), 0);
    for (int round = 1;; round++) {
        YIELD_UNTIL(meeting->invited != round - 1);
        if (meeting->invited < 0)
            return;
        meeting->arrived = round;
        CHECK_EQ(gate_pass(&meeting->gate, LK_FOREVER), 0);
        meeting->passed = round;
    }
}

static void fill_store_buffer(uint64_t *random)
{
    volatile unsigned char *targets[24];
    for (size_t i = 0; i < COUNT_OF(targets); i++)
        targets[i] = &cold[random_below(random, sizeof(cold))];
    for (size_t i = 0; i < COUNT_OF(targets); i++)
        *targets[i] = 1;
}

static void check_no_wake_up_is_lost(const struct wait_kind *kind)
{
    static struct meeting meeting;
    uint64_t random = 9;
    int64_t aim = 20 * US;
    set_processors_apart(&meeting.waiters_processors);
    memset(cold, 1, sizeof(cold));
    gate_init(&meeting.gate, kind, NULL);
    struct test_thread *waiter = test_spawn(accept_invitations, &meeting);
    REPEAT_FOR (300 * MS) {
        forget_contention();
        gate_close(&meeting.gate);
        int round = ++meeting.invited;
        while (meeting.arrived != round)
            continue;
        busy_until(lk_after(aim - random_below(&random, 2000)));
        bool late = kind->waiters(&meeting.gate) > 0;
        fill_store_buffer(&random);
        gate_open(&meeting.gate);
        aim += late ? -300 : 100;
        YIELD_UNTIL(meeting.passed == round);
    }
    meeting.invited = -1;
    test_join(waiter);
}

TEST(buffered_unlock_loses_no_wake_up)
{
    check_no_wake_up_is_lost(&mutex_wait_kind);
}

TEST(buffered_read_unlock_loses_no_wake_up)
{
    check_no_wake_up_is_lost(&write_after_many_reads_wait_kind);
}
