/* What a call of <threads.h> returns, where its pthread twin has returned this. */
#ifndef COMMON_C11_STATUS_H
#define COMMON_C11_STATUS_H

#include <errno.h>
#include <threads.h>

static inline int c11_status(int error)
{
    switch (error) {
    case 0:
        return thrd_success;
    case EBUSY:
        return thrd_busy;
    case ETIMEDOUT:
        return thrd_timedout;
    case ENOMEM:
        return thrd_nomem;
    default:
        return thrd_error;
    }
}

#endif
