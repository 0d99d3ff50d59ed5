/* What the tools read inside glibc's locks. */
#ifndef WATCH_GLIBC_H
#define WATCH_GLIBC_H

/* In a mutex's __kind, from nptl/pthreadP.h. */
enum {
    GLIBC_TYPE = 3,
    GLIBC_ROBUST = 16,
    GLIBC_INHERITS = 32,
    GLIBC_PROCESS_SHARED = 128,
    GLIBC_DESTROYED = -1
};

/* A mutex's __lock, if a thread may be asleep on it. */
enum { GLIBC_SLEEPERS = 2 };

/* In a read-write lock's __readers, from nptl/pthread_rwlock_common.c. */
enum { GLIBC_WRITE_LOCKED = 2, GLIBC_READER_SHIFT = 3 };

#endif
