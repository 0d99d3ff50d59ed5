/* One-time initialisation. */
#ifndef LATCHKEY_ONCE_H
#define LATCHKEY_ONCE_H

#include "clock.h"

LK_BEGIN_DECLS

typedef struct lk_once {
    uint32_t word;
} lk_once;

#define LK_ONCE_DONE 1U /* not for programs to use */

/* Like lk_once_call(), but returns ETIMEDOUT if another thread is still in fn at the deadline. */
LK_API int lk_once_call_until(lk_once *once, void (*fn)(void *), void *arg, lk_time deadline);

/* The first caller runs fn(arg), and every caller returns after it has finished. If fn is left by
 * an exception or by the end of its thread, the next caller runs it. */
LK_INLINE void lk_once_call(lk_once *once, void (*fn)(void *), void *arg)
{
    /* Pairs with the release that ends the first call. */
    if (LK_UNLIKELY(lk_load(&once->word, LK_ACQUIRE) != LK_ONCE_DONE))
        (void)lk_once_call_until(once, fn, arg, LK_FOREVER);
}

LK_END_DECLS

#endif
