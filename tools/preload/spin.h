/* Spinning for one of glibc's locks. It reads no clock and makes no system call, so there is
 * nothing for a program to replace or forbid, and a spinner leaves nothing in the lock. */
#ifndef PRELOAD_SPIN_H
#define PRELOAD_SPIN_H

#include <stdbool.h>

struct spin_kind {
    bool (*looks_busy)(const void *lock); /* may be wrong either way */
    int (*try_lock)(void *lock);
    bool may_be_patient;
};

/* Times the processor's spin hint. */
void spin_calibrate(void);

/* Returns the first result of a try that is not EBUSY, or EBUSY once the caller should sleep. */
int spin_for(void *lock, const struct spin_kind *kind);

#endif
