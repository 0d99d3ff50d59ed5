/* The read-write lock. Neither readers nor writers starve. A thread may take a read lock that it
 * already holds, even past a waiting writer. Only the thread that locked may unlock. */
#ifndef LATCHKEY_RWLOCK_H
#define LATCHKEY_RWLOCK_H

#include "annotations.h"
#include "clock.h"

LK_BEGIN_DECLS

typedef struct LK_CAPABILITY("rwlock") lk_rwlock {
    uint64_t word __attribute__((aligned(8)));
} lk_rwlock;

LK_API void lk_rwlock_rdlock(lk_rwlock *lock) LK_ACQUIRES_SHARED(lock);
LK_API int lk_rwlock_rdlock_until(lk_rwlock *lock, lk_time deadline)
    LK_TRY_ACQUIRES_SHARED(0, lock);
/* False while a writer holds the lock, and perhaps while one waits for it. */
LK_API bool lk_rwlock_tryrdlock(lk_rwlock *lock) LK_TRY_ACQUIRES_SHARED(true, lock);
LK_API void lk_rwlock_rdunlock(lk_rwlock *lock) LK_RELEASES_SHARED(lock);

LK_API void lk_rwlock_wrlock(lk_rwlock *lock) LK_ACQUIRES(lock);
LK_API int lk_rwlock_wrlock_until(lk_rwlock *lock, lk_time deadline) LK_TRY_ACQUIRES(0, lock);
LK_API bool lk_rwlock_trywrlock(lk_rwlock *lock) LK_TRY_ACQUIRES(true, lock);
LK_API void lk_rwlock_wrunlock(lk_rwlock *lock) LK_RELEASES(lock);

/* Turns the caller's write lock into a read lock, with no writer in between. */
LK_API void lk_rwlock_downgrade(lk_rwlock *lock) LK_RELEASES(lock) LK_ACQUIRES_SHARED(lock);

/* An upgradable read: one at a time, beside any ordinary ones. */
LK_API void lk_rwlock_uplock(lk_rwlock *lock) LK_ACQUIRES_SHARED(lock);
LK_API int lk_rwlock_uplock_until(lk_rwlock *lock, lk_time deadline)
    LK_TRY_ACQUIRES_SHARED(0, lock);
LK_API bool lk_rwlock_tryuplock(lk_rwlock *lock) LK_TRY_ACQUIRES_SHARED(true, lock);
LK_API void lk_rwlock_upunlock(lk_rwlock *lock) LK_RELEASES_SHARED(lock);

/* Turns that into a write lock once the other readers have left, with no writer in between. After a
 * failure the caller has its upgradable read still. */
LK_API void lk_rwlock_upgrade(lk_rwlock *lock) LK_RELEASES_SHARED(lock) LK_ACQUIRES(lock);
LK_API int lk_rwlock_upgrade_until(lk_rwlock *lock, lk_time deadline);

/* As lk_mutex_await(), under any one hold, with which it returns. Writers call ready(arg) as they
 * unlock. */
LK_API void lk_rwlock_await(lk_rwlock *lock, bool (*ready)(void *), void *arg)
    LK_REQUIRES_SHARED(lock);
LK_API int lk_rwlock_await_until(lk_rwlock *lock, bool (*ready)(void *), void *arg,
                                 lk_time deadline) LK_REQUIRES_SHARED(lock);

/* Whether the caller holds it in any way, and for writing. */
LK_API bool lk_rwlock_is_held(const lk_rwlock *lock);
LK_API bool lk_rwlock_is_write_held(const lk_rwlock *lock);

LK_END_DECLS

#endif
