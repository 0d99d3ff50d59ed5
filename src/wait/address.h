/* latchkey/address.h for the library's own use: no tool is told, and the deadline has been through
 * lk_limit(). */
#ifndef LK_WAIT_ADDRESS_H
#define LK_WAIT_ADDRESS_H

#include "latchkey/address.h"

/* False if the wait gave up. */
bool lk_sleep_on_address(const uint32_t *word, uint32_t value, lk_time deadline);
void lk_wake_address(const uint32_t *word);

#endif
