/* Promise 7: a waiter sleeps until there is something for it to do. */
#include <stdio.h>
#include <unistd.h>

#include "host.h"

static void check_stayed_idle(struct gate *gate, struct usage before)
{
    struct usage after = thread_usage(gate->visitor);
    dprintf(STDOUT_FILENO, "checking %s\n", gate->kind->variant.name);
    CHECK_LE(after.processor_time - before.processor_time, 10 * MS);
    /* Going to sleep, and once more on finding itself overdue. */
    CHECK_LE(after.sleeps - before.sleeps, 2);
    gate_open(gate);
    CHECK_EQ(gate_result(gate), 0);
}

/* Every kind of wait at once, with a distant deadline and with none. */
TEST(long_wait_uses_no_processor_and_does_not_poll)
{
    static struct gate gates[32];
    struct usage before[COUNT_OF(gates)];
    size_t count = 0;
    const struct test_variant *variant;
    for (size_t i = 0; (variant = next_variant(&i, IS_WAIT));) {
        for (int timed = 0; timed <= 1; timed++) {
            CHECK(count < COUNT_OF(gates));
            struct gate *gate = &gates[count++];
            gate_init(gate, (const struct wait_kind *)variant, NULL);
            gate_close(gate);
            gate_send(gate, timed ? lk_after(1000 * SECOND) : LK_FOREVER);
        }
    }
    test_sleep(50 * MS);
    await_others_asleep();
    for (size_t i = 0; i < count; i++)
        before[i] = thread_usage(gates[i].visitor);
    test_sleep(700 * MS);
    for (size_t i = 0; i < count; i++)
        check_stayed_idle(&gates[i], before[i]);
}

enum { HERD = 32 };

struct herd {
    struct monitor monitor;
    lk_sem entered, may_leave;
};

static void wait_then_linger(void *arg)
{
    struct herd *herd = arg;
    LK_SCOPED_LOCK(&herd->monitor.mutex);
    lk_cond_wait(&herd->monitor.cond, &herd->monitor.mutex);
    CHECK_EQ(lk_sem_post(&herd->entered), 0);
    lk_sem_wait(&herd->may_leave);
}

/* How many waiters run after a broadcast, while the first to get the mutex keeps it. Besides that
 * one there is a watcher, and another for each that is slow to get a processor. */
static int woken_by_broadcast(bool with_mutex)
{
    struct herd herd = {0};
    struct crew crew = {0};
    int64_t before[HERD];
    for (int i = 0; i < HERD; i++)
        crew_add_queued(&crew, &herd.monitor.cond, wait_then_linger, &herd);
    test_sleep(20 * MS);
    for (int i = 0; i < HERD; i++) {
        await_asleep(crew.threads[i]);
        before[i] = thread_usage(crew.threads[i]).sleeps;
    }
    if (with_mutex)
        lk_mutex_lock(&herd.monitor.mutex);
    lk_cond_broadcast(&herd.monitor.cond);
    if (with_mutex)
        lk_mutex_unlock(&herd.monitor.mutex);
    lk_sem_wait(&herd.entered);
    test_sleep(20 * MS);
    int woken = 0;
    for (int i = 0; i < HERD; i++) {
        await_asleep(crew.threads[i]);
        woken += thread_usage(crew.threads[i]).sleeps != before[i];
    }
    for (int i = 0; i < HERD; i++)
        CHECK_EQ(lk_sem_post(&herd.may_leave), 0);
    crew_join(&crew);
    return woken;
}

TEST(broadcast_under_the_mutex_causes_no_stampede)
{
    CHECK_LE(woken_by_broadcast(true), HERD / 2);
}

TEST(broadcast_without_the_mutex_causes_no_stampede)
{
    CHECK_LE(woken_by_broadcast(false), HERD / 2);
}
