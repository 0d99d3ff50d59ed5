/* The blocking calls that every platform has, as variants for TEST_WAITS. */
#include "kinds.h"

#define WAIT_KIND(id, traits, ...)                                                                 \
    const struct wait_kind id##_wait_kind = {{#id, IS_WAIT | QUEUED | (traits)}, __VA_ARGS__};     \
    TEST_VARIANT(id##_wait_kind)

static size_t queued(struct gate *gate)
{
    return lk_waiter_count(gate->object);
}

WAIT_KIND(mutex, STAYS_OPEN | SELF_OPENED | BOUNDED, LOCK_GATE(mutex_lock_kind));
WAIT_KIND(fair_mutex, STAYS_OPEN | SELF_OPENED | BOUNDED, LOCK_GATE(fair_mutex_lock_kind));
WAIT_KIND(write_after_write, STAYS_OPEN | SELF_OPENED | BOUNDED, LOCK_GATE(rwlock_lock_kind));

static void read_close(struct gate *gate)
{
    lk_rwlock_rdlock(&gate->object->rwlock);
}

static void read_mostly_close(struct gate *gate)
{
    make_read_mostly(&gate->object->rwlock);
    read_close(gate);
}

static void read_open(struct gate *gate)
{
    lk_rwlock_rdunlock(&gate->object->rwlock);
}

static int read_pass(struct gate *gate, lk_time deadline)
{
    lk_rwlock *lock = &gate->object->rwlock;
    int result = 0;
    if (deadline == LK_FOREVER)
        lk_rwlock_rdlock(lock);
    else
        result = lk_rwlock_rdlock_until(lock, deadline);
    if (result == 0)
        lk_rwlock_rdunlock(lock);
    return result;
}

WAIT_KIND(write_after_read, STAYS_OPEN | SELF_OPENED | BOUNDED, read_close, lock_gate_pass,
          read_open, queued, &rwlock_lock_kind);
WAIT_KIND(write_after_many_reads, STAYS_OPEN | SELF_OPENED | BOUNDED, read_mostly_close,
          lock_gate_pass, read_open, queued, &rwlock_lock_kind);
WAIT_KIND(read_after_write, STAYS_OPEN | SELF_OPENED | BOUNDED, lock_gate_close, read_pass,
          lock_gate_open, queued, &rwlock_lock_kind);

static void sem_close(struct gate *gate)
{
    while (lk_sem_trywait(&gate->object->sem))
        continue;
}

static void sem_open(struct gate *gate)
{
    CHECK_EQ(lk_sem_post(&gate->object->sem), 0);
}

static int sem_pass(struct gate *gate, lk_time deadline)
{
    int result = 0;
    if (deadline == LK_FOREVER)
        lk_sem_wait(&gate->object->sem);
    else
        result = lk_sem_wait_until(&gate->object->sem, deadline);
    if (result == 0)
        sem_open(gate);
    return result;
}

WAIT_KIND(sem, STAYS_OPEN | SELF_OPENED | BOUNDED, sem_close, sem_pass, sem_open, queued, NULL);

static void monitor_set(struct monitor *monitor, bool open, void (*notify)(lk_cond *))
{
    lk_mutex_lock(&monitor->mutex);
    monitor->open = open;
    if (notify)
        notify(&monitor->cond);
    lk_mutex_unlock(&monitor->mutex);
}

static void monitor_close(struct gate *gate)
{
    monitor_set(&gate->object->monitor, false, NULL);
}

static void cond_open(struct gate *gate)
{
    monitor_set(&gate->object->monitor, true, lk_cond_broadcast);
}

/* Waits once, not in a loop, so that a wake-up with no cause fails the case. */
static int cond_pass(struct gate *gate, lk_time deadline)
{
    struct monitor *monitor = &gate->object->monitor;
    int result = 0;
    lk_mutex_lock(&monitor->mutex);
    if (!monitor->open && deadline == LK_FOREVER)
        lk_cond_wait(&monitor->cond, &monitor->mutex);
    else if (!monitor->open)
        result = lk_cond_wait_until(&monitor->cond, &monitor->mutex, deadline);
    CHECK(result != 0 || monitor->open);
    lk_mutex_unlock(&monitor->mutex);
    return result;
}

static size_t cond_waiters(struct gate *gate)
{
    return lk_waiter_count(&gate->object->monitor.cond);
}

WAIT_KIND(cond, STAYS_OPEN | SELF_OPENED, monitor_close, cond_pass, cond_open, cond_waiters, NULL);

bool monitor_is_open(void *monitor)
{
    return ((struct monitor *)monitor)->open;
}

static void await_open(struct gate *gate)
{
    monitor_set(&gate->object->monitor, true, NULL);
}

static int await_pass(struct gate *gate, lk_time deadline)
{
    struct monitor *monitor = &gate->object->monitor;
    int result = 0;
    lk_mutex_lock(&monitor->mutex);
    if (deadline == LK_FOREVER)
        lk_mutex_await(&monitor->mutex, monitor_is_open, monitor);
    else
        result = lk_mutex_await_until(&monitor->mutex, monitor_is_open, monitor, deadline);
    CHECK_EQ(result == 0, monitor->open);
    lk_mutex_unlock(&monitor->mutex);
    return result;
}

WAIT_KIND(await, STAYS_OPEN | SELF_OPENED | BOUNDED, monitor_close, await_pass, await_open, queued,
          NULL);

static void stay_until_dismissed(void *arg)
{
    struct gate *gate = arg;
    CHECK_EQ(lk_sem_post(&gate->kept), 0);
    lk_sem_wait(&gate->dismissed);
}

static void keep_once(void *arg)
{
    struct gate *gate = arg;
    lk_once_call(&gate->object->once, stay_until_dismissed, gate);
}

static void once_close(struct gate *gate)
{
    gate->object->once = (lk_once)LK_INIT;
    crew_add(&gate->keeper, 1, keep_once, gate);
    lk_sem_wait(&gate->kept);
}

static void once_open(struct gate *gate)
{
    CHECK_EQ(lk_sem_post(&gate->dismissed), 0);
    crew_join(&gate->keeper);
}

static void must_not_run(void *arg)
{
    (void)arg;
    test_fail(__FILE__, __LINE__, "only the first caller's function runs", NULL);
}

static int once_pass(struct gate *gate, lk_time deadline)
{
    if (deadline != LK_FOREVER)
        return lk_once_call_until(&gate->object->once, must_not_run, NULL, deadline);
    lk_once_call(&gate->object->once, must_not_run, NULL);
    return 0;
}

WAIT_KIND(once, STAYS_OPEN, once_close, once_pass, once_open, queued, NULL);

static void barrier_close(struct gate *gate)
{
    CHECK_EQ(lk_barrier_init(&gate->object->barrier, 2), 0);
}

/* Lets through the thread that is waiting, if there is one. */
static void barrier_open(struct gate *gate)
{
    (void)lk_barrier_wait_until(&gate->object->barrier, 0);
}

static int barrier_pass(struct gate *gate, lk_time deadline)
{
    if (deadline != LK_FOREVER)
        return lk_barrier_wait_until(&gate->object->barrier, deadline);
    (void)lk_barrier_wait(&gate->object->barrier);
    return 0;
}

WAIT_KIND(barrier, 0, barrier_close, barrier_pass, barrier_open, queued, NULL);
