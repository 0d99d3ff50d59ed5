/* No system call when nobody waits. A thread's first call may make some. */
#include <unistd.h>

#include "host.h"
#include "sandbox.h"

static void start_watching(void)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer makes system calls of its own to track new objects");
    forbid_system_calls();
}

TEST(none_when_nobody_waits)
{
    use_everything_alone();
    start_watching();
    for (int i = 0; i < 20; i++)
        use_everything_alone();
    _exit(0);
}

TEST_WAITS(none_once_the_waiters_have_gone, SELF_OPENED)
{
    struct gate gate;
    gate_init(&gate, kind, NULL);
    gate_cycle(&gate);
    gate_close(&gate);
    gate_send(&gate, lk_after(2 * MS));
    CHECK_EQ(gate_result(&gate), ETIMEDOUT);
    gate_open(&gate);
    start_watching();
    for (int i = 0; i < 20; i++) {
        gate_close(&gate);
        gate_open(&gate);
        CHECK_EQ(gate_pass(&gate, LK_FOREVER), 0);
    }
    _exit(0);
}

TEST_LOCKS(none_in_a_trylock_that_fails, 0)
{
    struct lock lock;
    lock_init(&lock, kind);
    lock_acquire(&lock);
    start_watching();
    for (int i = 0; i < 100; i++)
        CHECK(!lock_try(&lock));
    _exit(0);
}

TEST(none_for_other_mutexes_while_a_thread_is_parked)
{
    static lk_mutex others[1 << 16];
    struct gate gate;
    gate_init(&gate, &mutex_wait_kind, NULL);
    gate_close(&gate);
    gate_send(&gate, LK_FOREVER);
    test_sleep(5 * MS);
    await_asleep(gate.visitor);
    start_watching();
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        lk_mutex_lock(&others[i]);
        lk_mutex_unlock(&others[i]);
    }
    _exit(0);
}
