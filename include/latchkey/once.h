/* One-time initialisation. */
#ifndef LATCHKEY_ONCE_H
#define LATCHKEY_ONCE_H

#include "clock.h"

LK_BEGIN_DECLS

typedef struct lk_once {
    uint32_t word;
} lk_once;

/* Not for programs to use. lk_once_begin() returns 0 to the caller that must do the work and then
 * call lk_once_end(), and EALREADY once it is done. After an end that is not `done`, the next
 * caller gets to try. */
#define LK_ONCE_DONE 1U
LK_API int lk_once_begin(lk_once *once, lk_time deadline);
LK_API void lk_once_end(lk_once *once, bool done);
LK_API void lk_once_call_slow(lk_once *once, void (*fn)(void *), void *arg);

/* Like lk_once_call(), but returns ETIMEDOUT if another thread is still in fn at the deadline. */
LK_API int lk_once_call_until(lk_once *once, void (*fn)(void *), void *arg, lk_time deadline);

/* The first caller runs fn(arg), and every caller returns after it has finished. fn must
 * return: for one that may throw, use lk::call_once. */
LK_INLINE void lk_once_call(lk_once *once, void (*fn)(void *), void *arg)
{
    /* Pairs with the release that ends the first call. */
    if (LK_UNLIKELY(lk_load(&once->word, LK_ACQUIRE) != LK_ONCE_DONE))
        lk_once_call_slow(once, fn, arg);
}

LK_END_DECLS

#endif
