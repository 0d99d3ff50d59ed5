/* How long a signalled waiter then waited for its mutex. glibc does both waits in one call, so this
 * is the time from the condition's last signal to the last release of the mutex that had a sleeper.
 * Objects that share a slot can only make either later, and so never add more than a wake-up takes.
 */
#ifndef PROFILE_RETAKING_H
#define PROFILE_RETAKING_H

#include "profile/records.h"

/* For a signal to a condition, or the release of a mutex. */
void retaking_stamp(const void *object);

/* In ticks, for a wait that began at `since` and has ended with a signal. */
uint64_t retaking_time(const struct watch_op *op, uint64_t since);

#endif
