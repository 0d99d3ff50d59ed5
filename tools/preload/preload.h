/* The pthread drop-in. All of a lock's state is inside the pthread object, and zero bytes are a
 * ready one, so nothing here needs a constructor to have run. Objects of the kinds that need the
 * kernel's help (robust, priority and process-shared) are left to glibc. */
#ifndef PRELOAD_H
#define PRELOAD_H

#include "base/task.h"
#include "latchkey/mutex.h"

#include <pthread.h>

#define EXPORT __attribute__((visibility("default")))

/* Programs built before glibc 2.34 may call it with two underscores in front. */
#define OLD_NAME(name)                                                                             \
    __asm__(".globl __" #name "\n.type __" #name ", %function\n.set __" #name ", " #name)

/* glibc.c: the function that ours of this name hides. The linker gathers one of these for each use,
 * and all are looked up at start-up. Only a call that comes before then looks for its own. */
struct glibc_function {
    void (*address)(void);
    const char *name;
};

void (*glibc_function(struct glibc_function *wanted))(void);

#define GLIBC(name)                                                                                \
    __extension__({                                                                                \
        static struct glibc_function wanted                                                        \
            __attribute__((section("glibc_functions"))) = {NULL, #name};                           \
        (__typeof__(&(name)))glibc_function(&wanted);                                              \
    })

/* deadline.c. A time is a clock and a timespec, which is NULL for none. */

static inline bool is_wait_clock(clockid_t clock)
{
    return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

static inline bool is_valid_time(const struct timespec *time)
{
    return !time || (time->tv_nsec >= 0 && time->tv_nsec < 1000000000);
}

/* The deadline for the next wait, which follows the wall clock if that is the clock. That wait may
 * still end early if the clock is set back. */
lk_time deadline_for(clockid_t clock, const struct timespec *time);
bool has_passed(clockid_t clock, const struct timespec *time);

/* rank.c. Bracket anything that may queue. The thread takes its place by its real-time priority,
 * and readers go before writers of the same priority. A fiber stays on its thread, since its
 * caller, which may be an allocator, expects that. */
void begin_waiting(bool reads);
void end_waiting(void);

/* mutex.c */

/* The lk_mutex, if the caller holds it exactly once and so a wait may hand it back directly. */
lk_mutex *mutex_held_once(pthread_mutex_t *mutex);
bool mutex_is_ours(const pthread_mutex_t *mutex);
/* Counts the condition waits that will take one of ours back, and so forbid destroying it. */
void mutex_count_waits(pthread_mutex_t *mutex, int change);
void mutex_set_type(pthread_mutex_t *mutex, int type);

#endif
