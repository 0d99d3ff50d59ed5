/* The locks that every platform has, as variants for TEST_LOCKS. */
#include "kinds.h"

static size_t queued(union object *object)
{
    return lk_waiter_count(object);
}

static void mutex_lock(union object *object)
{
    lk_mutex_lock(&object->mutex);
}

static bool mutex_trylock(union object *object)
{
    return lk_mutex_trylock(&object->mutex);
}

static int mutex_lock_until(union object *object, lk_time deadline)
{
    return lk_mutex_lock_until(&object->mutex, deadline);
}

static void mutex_unlock(union object *object)
{
    lk_mutex_unlock(&object->mutex);
}

static void mutex_unlock_fair(union object *object)
{
    lk_mutex_unlock_fair(&object->mutex);
}

const struct lock_kind mutex_lock_kind = {
    .variant = {"mutex", IS_LOCK | TIMED | OWNED | QUEUED | BOUNDED},
    .lock = mutex_lock,
    .trylock = mutex_trylock,
    .lock_until = mutex_lock_until,
    .unlock = mutex_unlock,
    .waiters = queued,
};
TEST_VARIANT(mutex_lock_kind);

const struct lock_kind fair_mutex_lock_kind = {
    .variant = {"fair_mutex", IS_LOCK | TIMED | OWNED | QUEUED | BOUNDED | FIFO},
    .lock = mutex_lock,
    .trylock = mutex_trylock,
    .lock_until = mutex_lock_until,
    .unlock = mutex_unlock_fair,
    .waiters = queued,
};
TEST_VARIANT(fair_mutex_lock_kind);

static void rwlock_lock(union object *object)
{
    lk_rwlock_wrlock(&object->rwlock);
}

static bool rwlock_trylock(union object *object)
{
    return lk_rwlock_trywrlock(&object->rwlock);
}

static int rwlock_lock_until(union object *object, lk_time deadline)
{
    return lk_rwlock_wrlock_until(&object->rwlock, deadline);
}

static void rwlock_unlock(union object *object)
{
    lk_rwlock_wrunlock(&object->rwlock);
}

const struct lock_kind rwlock_lock_kind = {
    .variant = {"rwlock", IS_LOCK | TIMED | OWNED | QUEUED | BOUNDED},
    .lock = rwlock_lock,
    .trylock = rwlock_trylock,
    .lock_until = rwlock_lock_until,
    .unlock = rwlock_unlock,
    .waiters = queued,
};
TEST_VARIANT(rwlock_lock_kind);

static void read_mostly_prepare(union object *object)
{
    make_read_mostly(&object->rwlock);
}

static const struct lock_kind read_mostly_lock_kind = {
    .variant = {"read_mostly_rwlock", IS_LOCK | TIMED | OWNED | QUEUED | BOUNDED},
    .prepare = read_mostly_prepare,
    .lock = rwlock_lock,
    .trylock = rwlock_trylock,
    .lock_until = rwlock_lock_until,
    .unlock = rwlock_unlock,
    .waiters = queued,
};
TEST_VARIANT(read_mostly_lock_kind);

static void sem_prepare(union object *object)
{
    CHECK_EQ(lk_sem_init(&object->sem, 1), 0);
}

static void sem_lock(union object *object)
{
    lk_sem_wait(&object->sem);
}

static bool sem_trylock(union object *object)
{
    return lk_sem_trywait(&object->sem);
}

static int sem_lock_until(union object *object, lk_time deadline)
{
    return lk_sem_wait_until(&object->sem, deadline);
}

static void sem_unlock(union object *object)
{
    CHECK_EQ(lk_sem_post(&object->sem), 0);
}

static const struct lock_kind sem_lock_kind = {
    .variant = {"sem", IS_LOCK | TIMED | QUEUED | BOUNDED},
    .prepare = sem_prepare,
    .lock = sem_lock,
    .trylock = sem_trylock,
    .lock_until = sem_lock_until,
    .unlock = sem_unlock,
    .waiters = queued,
};
TEST_VARIANT(sem_lock_kind);

static void spin_lock(union object *object)
{
    lk_spin_lock(&object->spin);
}

static bool spin_trylock(union object *object)
{
    return lk_spin_trylock(&object->spin);
}

static void spin_unlock(union object *object)
{
    lk_spin_unlock(&object->spin);
}

static const struct lock_kind spin_lock_kind = {
    .variant = {"spin", IS_LOCK | OWNED},
    .lock = spin_lock,
    .trylock = spin_trylock,
    .unlock = spin_unlock,
};
TEST_VARIANT(spin_lock_kind);

static void queue_spin_lock(union object *object)
{
    lk_queue_spin_lock(&object->queue_spin);
}

static bool queue_spin_trylock(union object *object)
{
    return lk_queue_spin_trylock(&object->queue_spin);
}

static void queue_spin_unlock(union object *object)
{
    lk_queue_spin_unlock(&object->queue_spin);
}

/* The tickets given out, less the holder's. Called by the holder. */
static size_t queue_spin_waiters(union object *object)
{
    lk_queue_spin *lock = &object->queue_spin;
    return lk_load(&lock->next, LK_RELAXED) - lk_load(&lock->serving, LK_RELAXED) - 1;
}

static const struct lock_kind queue_spin_lock_kind = {
    .variant = {"queue_spin", IS_LOCK | OWNED | BOUNDED | FIFO},
    .lock = queue_spin_lock,
    .trylock = queue_spin_trylock,
    .unlock = queue_spin_unlock,
    .waiters = queue_spin_waiters,
};
TEST_VARIANT(queue_spin_lock_kind);
