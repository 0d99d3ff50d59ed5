/* The errno values that Latchkey returns, for a program with no C library. They are Linux's. */
#ifndef LATCHKEY_ERRNO_H
#define LATCHKEY_ERRNO_H

#define EPERM 1
#define ESRCH 3
#define EAGAIN 11
#define ENOMEM 12
#define EBUSY 16
#define EINVAL 22
#define EPIPE 32
#define EDEADLK 35
#define EOVERFLOW 75
#define ETIMEDOUT 110
#define EALREADY 114
#define ECANCELED 125

extern __thread int errno;

#endif
