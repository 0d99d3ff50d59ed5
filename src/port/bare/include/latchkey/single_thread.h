/* With one thread and no interrupts a lock excludes nobody, so locking compiles to nothing and
 * nothing checks it. A wait can only time out; with no deadline it stops the program. Semaphores,
 * channels and the rest still count and carry as usual. */
#ifndef LATCHKEY_SINGLE_THREAD_H
#define LATCHKEY_SINGLE_THREAD_H

#include <errno.h>

LK_PRIVATE_INLINE int lk_alone_succeed(void)
{
    return 0;
}

LK_PRIVATE_INLINE bool lk_alone_try(void)
{
    return true;
}

LK_PRIVATE_INLINE int lk_alone_wait(bool ready, lk_time deadline)
{
    return ready ? 0 : lk_sleep_until(deadline) ? ECANCELED : ETIMEDOUT;
}

#define LK_NOTHING(lock) ((void)(lock))
#define LK_NOTHING_TRY(lock) ((void)(lock), lk_alone_try())
#define LK_NOTHING_UNTIL(lock, deadline) ((void)(lock), (void)(deadline), lk_alone_succeed())

#define lk_mutex_lock(lock) LK_NOTHING(lock)
#define lk_mutex_unlock(lock) LK_NOTHING(lock)
#define lk_mutex_unlock_fair(lock) LK_NOTHING(lock)
#define lk_mutex_assert_held(lock) LK_NOTHING(lock)
#define lk_rwlock_rdlock(lock) LK_NOTHING(lock)
#define lk_rwlock_rdunlock(lock) LK_NOTHING(lock)
#define lk_rwlock_wrlock(lock) LK_NOTHING(lock)
#define lk_rwlock_wrunlock(lock) LK_NOTHING(lock)
#define lk_rwlock_downgrade(lock) LK_NOTHING(lock)
#define lk_rwlock_uplock(lock) LK_NOTHING(lock)
#define lk_rwlock_upunlock(lock) LK_NOTHING(lock)
#define lk_rwlock_upgrade(lock) LK_NOTHING(lock)
#define lk_recursive_mutex_lock(lock) LK_NOTHING(lock)
#define lk_recursive_mutex_unlock(lock) LK_NOTHING(lock)
#define lk_spin_lock(lock) LK_NOTHING(lock)
#define lk_spin_unlock(lock) LK_NOTHING(lock)
#define lk_queue_spin_lock(lock) LK_NOTHING(lock)
#define lk_queue_spin_unlock(lock) LK_NOTHING(lock)
#define lk_spl_spin_lock(lock) LK_NOTHING(lock)
#define lk_spl_spin_unlock(lock) LK_NOTHING(lock)
#define lk_cond_signal(lock) LK_NOTHING(lock)
#define lk_cond_broadcast(lock) LK_NOTHING(lock)

#define lk_mutex_trylock(lock) LK_NOTHING_TRY(lock)
#define lk_rwlock_tryrdlock(lock) LK_NOTHING_TRY(lock)
#define lk_rwlock_trywrlock(lock) LK_NOTHING_TRY(lock)
#define lk_rwlock_tryuplock(lock) LK_NOTHING_TRY(lock)
#define lk_recursive_mutex_trylock(lock) LK_NOTHING_TRY(lock)
#define lk_spin_trylock(lock) LK_NOTHING_TRY(lock)
#define lk_queue_spin_trylock(lock) LK_NOTHING_TRY(lock)
#define lk_spl_spin_trylock(lock) LK_NOTHING_TRY(lock)

#define lk_mutex_lock_until(lock, deadline) LK_NOTHING_UNTIL(lock, deadline)
#define lk_rwlock_rdlock_until(lock, deadline) LK_NOTHING_UNTIL(lock, deadline)
#define lk_rwlock_wrlock_until(lock, deadline) LK_NOTHING_UNTIL(lock, deadline)

#define lk_rwlock_uplock_until(lock, deadline) LK_NOTHING_UNTIL(lock, deadline)
#define lk_rwlock_upgrade_until(lock, deadline) LK_NOTHING_UNTIL(lock, deadline)
#define lk_recursive_mutex_lock_until(lock, deadline) LK_NOTHING_UNTIL(lock, deadline)

/* The one thread may as well hold everything. */
#define lk_mutex_is_held LK_NOTHING_TRY
#define lk_recursive_mutex_is_held LK_NOTHING_TRY
#define lk_rwlock_is_held LK_NOTHING_TRY
#define lk_rwlock_is_write_held LK_NOTHING_TRY
#define lk_spin_is_held LK_NOTHING_TRY
#define lk_queue_spin_is_held LK_NOTHING_TRY
#define lk_spl_spin_is_held LK_NOTHING_TRY

#define lk_rwlock_await_until lk_mutex_await_until
#define lk_rwlock_await lk_mutex_await
#define lk_cond_wait_until(cond, mutex, deadline)                                                  \
    ((void)(cond), (void)(mutex), lk_alone_wait(false, deadline))
#define lk_cond_wait(cond, mutex) ((void)lk_cond_wait_until(cond, mutex, LK_FOREVER))
#define lk_mutex_await_until(mutex, ready, arg, deadline)                                          \
    ((void)(mutex), lk_alone_wait((ready)(arg), deadline))
#define lk_mutex_await(mutex, ready, arg)                                                          \
    ((void)lk_mutex_await_until(mutex, ready, arg, LK_FOREVER))

#undef LK_SCOPED_LOCK
#undef LK_SCOPED_RDLOCK
#undef LK_SCOPED_WRLOCK
#define LK_SCOPED_LOCK(lock) LK_NOTHING(lock)
#define LK_SCOPED_RDLOCK(lock) LK_NOTHING(lock)
#define LK_SCOPED_WRLOCK(lock) LK_NOTHING(lock)

#endif
