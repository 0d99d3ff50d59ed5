/* Scope guards for C. Each locks now and unlocks when the enclosing block is left, by any route
 * but longjmp. That includes pthread_cancel() and pthread_exit() on glibc if the file is compiled
 * with -fexceptions, as the package's flags have it:
 *
 *     LK_SCOPED_LOCK(&account->lock);
 */
#ifndef LATCHKEY_SCOPE_H
#define LATCHKEY_SCOPE_H

#include "cancel.h"
#include "mutex.h"
#include "rwlock.h"

#define LK_SCOPED_LOCK(mutex) LK_SCOPE(lk_mutex, lk_scope_lock(mutex), lk_scope_unlock)
#define LK_SCOPED_RDLOCK(lock) LK_SCOPE(lk_rwlock, lk_scope_rdlock(lock), lk_scope_rdunlock)
#define LK_SCOPED_WRLOCK(lock) LK_SCOPE(lk_rwlock, lk_scope_wrlock(lock), lk_scope_wrunlock)

/* Binds a cancellation token until then. */
#define LK_SCOPED_CANCEL(token) LK_SCOPE(lk_cancel const, lk_cancel_bind(token), lk_scope_rebind)

/* The rest of this file is not for programs to use. Clang's analysis does not follow cleanup
 * functions, so to it the guards assert the lock instead of acquiring it. */

#define LK_SCOPE_JOIN(prefix, number) prefix##number
#define LK_SCOPE_NAME(number) LK_SCOPE_JOIN(lk_scope_, number)
#define LK_SCOPE(type, enter, leave)                                                               \
    struct type *const LK_SCOPE_NAME(__COUNTER__) __attribute__((cleanup(leave), unused)) = (enter)
#define LK_SCOPE_FUNCTION static inline __attribute__((unused)) LK_NO_ANALYSIS

LK_SCOPE_FUNCTION lk_mutex *lk_scope_lock(lk_mutex *mutex) LK_ASSERTS(mutex)
{
    lk_mutex_lock(mutex);
    return mutex;
}

LK_SCOPE_FUNCTION void lk_scope_unlock(lk_mutex *const *mutex)
{
    lk_mutex_unlock(*mutex);
}

LK_SCOPE_FUNCTION lk_rwlock *lk_scope_rdlock(lk_rwlock *lock) LK_ASSERTS_SHARED(lock)
{
    lk_rwlock_rdlock(lock);
    return lock;
}

LK_SCOPE_FUNCTION void lk_scope_rdunlock(lk_rwlock *const *lock)
{
    lk_rwlock_rdunlock(*lock);
}

LK_SCOPE_FUNCTION lk_rwlock *lk_scope_wrlock(lk_rwlock *lock) LK_ASSERTS(lock)
{
    lk_rwlock_wrlock(lock);
    return lock;
}

LK_SCOPE_FUNCTION void lk_scope_wrunlock(lk_rwlock *const *lock)
{
    lk_rwlock_wrunlock(*lock);
}

LK_SCOPE_FUNCTION void lk_scope_rebind(const lk_cancel *const *token)
{
    lk_cancel_bind(*token);
}

#endif
