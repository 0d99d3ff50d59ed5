/* A tour of the whole API, for cases about where it may be called and what it may not touch. */
#include "host.h"

static void count(void *counter)
{
    ++*(int *)counter;
}

static bool always(void *arg)
{
    (void)arg;
    return true;
}

static void use_locks_alone(void)
{
    const struct test_variant *variant;
    for (size_t i = 0; (variant = next_variant(&i, IS_LOCK));) {
        struct lock lock;
        lock_init(&lock, (const struct lock_kind *)variant);
        lock_pass_through(&lock);
        CHECK(lock_try(&lock));
        lock_release(&lock);
        CHECK_EQ(lock_acquire_until(&lock, variant->traits & TIMED ? 0 : LK_FOREVER), 0);
        lock_release(&lock);
    }
}

void use_everything_alone(void)
{
    use_locks_alone();

    struct monitor monitor = {0};
    lk_cond_signal(&monitor.cond);
    lk_cond_broadcast(&monitor.cond);
    LK_SCOPED_LOCK(&monitor.mutex);
    lk_mutex_await(&monitor.mutex, always, NULL);
    lk_cond_signal(&monitor.cond);
    lk_cond_broadcast(&monitor.cond);

    lk_rwlock rwlock = LK_INIT;
    lk_rwlock_wrlock(&rwlock);
    lk_rwlock_downgrade(&rwlock);
    CHECK(lk_rwlock_tryrdlock(&rwlock));
    lk_rwlock_rdunlock(&rwlock);
    lk_rwlock_rdunlock(&rwlock);

    lk_once once = LK_INIT;
    int runs = 0;
    lk_once_call(&once, count, &runs);
    lk_once_call(&once, count, &runs);
    CHECK_EQ(runs, 1);

    lk_barrier barrier = LK_INIT;
    CHECK(lk_barrier_wait(&barrier));
}

void use_everything_with_waiters(void)
{
    const struct test_variant *variant;
    for (size_t i = 0; (variant = next_variant(&i, IS_WAIT));) {
        struct gate gate;
        gate_init(&gate, (const struct wait_kind *)variant, NULL);
        gate_close(&gate);
        gate_send(&gate, lk_after(200 * US));
        CHECK_EQ(gate_result(&gate), ETIMEDOUT);
        gate_open(&gate);
        gate_cycle(&gate);
    }
}
