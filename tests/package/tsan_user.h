/* A program for ThreadSanitizer to judge, linked with the ordinary library. */
#ifndef PACKAGE_TSAN_USER_H
#define PACKAGE_TSAN_USER_H

#include "check.h"

#include <latchkey.h>

#include <pthread.h>

/* Every kind of exclusive lock, behind one interface. */
enum kind { MUTEX, RWLOCK, PI_MUTEX, SPIN, QUEUE_SPIN, KINDS };

struct any_lock {
    enum kind kind;
    lk_mutex mutex;
    lk_rwlock rwlock;
    lk_pi_mutex pi_mutex;
    lk_spin spin;
    lk_queue_spin queue_spin;
};

/* Calls the plain, try or timed function of the lock's kind. The last two may return false. */
enum way { PLAIN, TRY, TIMED, WAYS };
bool any_acquire(struct any_lock *lock, enum way way);
void any_release(struct any_lock *lock);

/* Runs body(0), body(1), ... on THREADS threads at once. */
enum { THREADS = 3 };
void on_threads(void (*body)(int));

#endif
