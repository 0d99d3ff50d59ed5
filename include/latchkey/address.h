/* Waiting on an address: the part from which other primitives are built, as futex is, but for
 * threads and fibers alike.
 *
 *     while (__atomic_load_n(&ready, __ATOMIC_ACQUIRE) == 0)
 *         lk_address_wait(&ready, 0);
 */
#ifndef LATCHKEY_ADDRESS_H
#define LATCHKEY_ADDRESS_H

#include "clock.h"

LK_BEGIN_DECLS

/* Sleeps if the word has this value, in one step with that test, until a wake. It may also return
 * for no reason, so test again. Returns 0, ETIMEDOUT or ECANCELED. */
LK_API void lk_address_wait(const uint32_t *word, uint32_t value);
LK_API int lk_address_wait_until(const uint32_t *word, uint32_t value, lk_time deadline);

/* Call one after changing the word atomically. They do not read it, so it may have been freed. */
LK_API void lk_address_wake_one(const uint32_t *word);
LK_API void lk_address_wake_all(const uint32_t *word);

LK_END_DECLS

#endif
