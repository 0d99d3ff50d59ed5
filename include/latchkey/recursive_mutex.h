/* A mutex that its owner may lock again, and must unlock as many times. */
#ifndef LATCHKEY_RECURSIVE_MUTEX_H
#define LATCHKEY_RECURSIVE_MUTEX_H

#include "mutex.h"

LK_BEGIN_DECLS

/* A condition variable or a predicate can wait with `mutex`, while it is locked only once. */
typedef struct lk_recursive_mutex {
    lk_mutex mutex;
    uint32_t again; /* how many more times its owner has locked it */
} lk_recursive_mutex;

LK_API int lk_recursive_mutex_lock_until(lk_recursive_mutex *mutex, lk_time deadline);
LK_API bool lk_recursive_mutex_trylock(lk_recursive_mutex *mutex);

/* Whether the caller holds it. */
LK_API bool lk_recursive_mutex_is_held(const lk_recursive_mutex *mutex);

/* The out-of-line halves of the calls below. Not for programs to use. */
LK_API void lk_recursive_mutex_lock_slow(lk_recursive_mutex *mutex);
LK_API void lk_recursive_mutex_unlock_slow(lk_recursive_mutex *mutex);

LK_INLINE void lk_recursive_mutex_lock(lk_recursive_mutex *mutex)
{
    if (LK_UNLIKELY(lk_load(&mutex->mutex.word, LK_RELAXED)) || !lk_mutex_lock_fast(&mutex->mutex))
        lk_recursive_mutex_lock_slow(mutex);
}

LK_INLINE void lk_recursive_mutex_unlock(lk_recursive_mutex *mutex)
{
    if (LK_UNLIKELY(lk_load(&mutex->again, LK_RELAXED)) || !lk_mutex_unlock_fast(&mutex->mutex))
        lk_recursive_mutex_unlock_slow(mutex);
}

LK_END_DECLS

#endif
