/* Condition variables, in every pairing of ours and glibc's with our mutexes and glibc's.
 *
 * A wait is a cancellation point. Rather than be unwound out of a queue, a sleeper is alerted by
 * pthread_cancel(), leaves as if it had timed out, takes the mutex back, and only then acts on the
 * request. So it never swallows a signal. */
#include "lock/cond.h"
#include "preload.h"

#include <string.h>

/* Ours uses only the first two words. glibc's process-shared one keeps a flag among the last. */
struct cond {
    lk_cond cond;
    clockid_t clock;
    uint64_t unused;
    uint64_t glibc_only[4];
} __attribute__((may_alias));

_Static_assert(sizeof(struct cond) == sizeof(pthread_cond_t) && CLOCK_REALTIME == 0,
               "zero bytes must be a condition variable on the wall clock");

static struct cond *ours(pthread_cond_t *object)
{
    struct cond *cond = (struct cond *)object;
    uint64_t flags = 0;
    for (size_t i = 0; i < sizeof cond->glibc_only / sizeof *cond->glibc_only; i++)
        flags |= lk_load(&cond->glibc_only[i], LK_RELAXED);
    return flags ? NULL : cond;
}

static uint32_t cancel_requests;

/* A sleeper also queues under its pthread_t, which is an address. */
static uint32_t sleep_until_cancelled(struct lk_parker *parker, uint32_t requests, lk_time deadline)
{
    struct lk_waiter self = lk_waiter_for((void *)pthread_self(), LK_QUEUE_CANCEL, parker);
    struct lk_queue queue = lk_queue_lock_for(&self);
    lk_queue_push(&queue, &self);
    lk_queue_unlock(&queue);
    uint32_t events = LK_ALERTED;
    while (events == LK_ALERTED && lk_load(&cancel_requests, LK_ACQUIRE) == requests)
        events = lk_park_for_anything(parker, deadline);
    queue = lk_queue_lock_for(&self);
    lk_queue_remove(&queue, &self);
    lk_queue_unlock(&queue);
    return events & ~(uint32_t)LK_ALERTED;
}

/* A signal moves the waiter to the line of an lk_mutex. Where that cannot be the program's mutex,
 * one of the waiter's own stands in. */
static int wait_on_ours(struct cond *cond, pthread_mutex_t *mutex, clockid_t clock,
                        const struct timespec *time) LK_NO_ANALYSIS
{
    uint32_t requests = lk_load(&cancel_requests, LK_ACQUIRE);
    pthread_testcancel();

    lk_mutex stand_in = LK_INIT;
    lk_mutex *direct = mutex_held_once(mutex);
    if (direct)
        mutex_count_waits(mutex, 1);
    struct lk_cond_waiter self;
    begin_waiting(false);
    lk_cond_join(&self, &cond->cond, direct ? direct : &stand_in, true);
    int error = pthread_mutex_unlock(mutex);
    uint32_t events = 0;
    if (!error) {
        lk_time deadline = deadline_for(clock, time);
        struct lk_parker *parker = &self.waiter.line.parker;
        events = lk_mutex_expect_requeue(&self.waiter, deadline)
                     ? lk_park(parker, deadline)
                     : sleep_until_cancelled(parker, requests, deadline);
    }
    bool signalled = lk_cond_leave(&self, &cond->cond, events);
    if (direct)
        mutex_count_waits(mutex, -1);
    else
        lk_mutex_unlock(&stand_in);
    end_waiting();

    if (error && signalled) /* it was meant for a thread that could wait */
        lk_cond_signal(&cond->cond);
    if (error || (!direct && (error = pthread_mutex_lock(mutex)) != 0) || signalled)
        return error;
    pthread_testcancel();
    return has_passed(clock, time) ? ETIMEDOUT : 0;
}

/* glibc's wait can only release one of its own mutexes, so this one bridges the gap after we
 * release ours, and a signaller in this process passes through it first. */
static pthread_mutex_t bridge = PTHREAD_MUTEX_INITIALIZER;
static uint32_t bridge_users;

static void cross_bridge(void)
{
    if (lk_load(&bridge_users, LK_RELAXED)) {
        GLIBC(pthread_mutex_lock)(&bridge);
        GLIBC(pthread_mutex_unlock)(&bridge);
    }
}

static void leave_bridge(void *mutex)
{
    lk_fetch_sub(&bridge_users, 1, LK_RELAXED);
    GLIBC(pthread_mutex_unlock)(&bridge);
    if (mutex) {
        pthread_mutex_lock(mutex);
        mutex_count_waits(mutex, -1);
    }
}

static void rebuild_bridge(void)
{
    memset(&bridge, 0, sizeof(pthread_mutex_t));
    bridge_users = 0;
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(rebuild_bridge);
}

/* A clock of -1 is the condition variable's own. */
static int glibc_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                      const struct timespec *time)
{
    if (!time)
        return GLIBC(pthread_cond_wait)(cond, mutex);
    return clock < 0 ? GLIBC(pthread_cond_timedwait)(cond, mutex, time)
                     : GLIBC(pthread_cond_clockwait)(cond, mutex, clock, time);
}

static int wait_on_glibcs(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                          const struct timespec *time)
{
    if (!mutex_is_ours(mutex))
        return glibc_wait(cond, mutex, clock, time);
    GLIBC(pthread_mutex_lock)(&bridge);
    lk_fetch_add(&bridge_users, 1, LK_RELAXED); /* seen by whoever gets our mutex next */
    mutex_count_waits(mutex, 1);
    volatile int result = pthread_mutex_unlock(mutex);
    if (result != 0) {
        mutex_count_waits(mutex, -1);
        leave_bridge(NULL);
        return result;
    }
    pthread_cleanup_push(leave_bridge, mutex);
    result = glibc_wait(cond, &bridge, clock, time);
    pthread_cleanup_pop(true);
    return result;
}

static int wait(pthread_cond_t *object, pthread_mutex_t *mutex, clockid_t clock,
                const struct timespec *time)
{
    if (!is_valid_time(time))
        return EINVAL;
    struct cond *cond = ours(object);
    return cond ? wait_on_ours(cond, mutex, clock < 0 ? cond->clock : clock, time)
                : wait_on_glibcs(object, mutex, clock, time);
}

static void notify(struct cond *cond, void (*how)(lk_cond *))
{
    lk_pin();
    how(&cond->cond);
    lk_unpin();
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

EXPORT int pthread_cond_init(pthread_cond_t *object, const pthread_condattr_t *attributes)
{
    clockid_t clock = CLOCK_REALTIME;
    int shared = PTHREAD_PROCESS_PRIVATE;
    if (attributes) {
        pthread_condattr_getclock(attributes, &clock);
        pthread_condattr_getpshared(attributes, &shared);
    }
    if (shared != PTHREAD_PROCESS_PRIVATE)
        return GLIBC(pthread_cond_init)(object, attributes);
    *(struct cond *)object = (struct cond){.clock = clock};
    return 0;
}

EXPORT int pthread_cond_destroy(pthread_cond_t *object)
{
    return ours(object) ? 0 : GLIBC(pthread_cond_destroy)(object);
}

EXPORT int pthread_cond_wait(pthread_cond_t *object, pthread_mutex_t *mutex)
{
    return wait(object, mutex, -1, NULL);
}

EXPORT int pthread_cond_timedwait(pthread_cond_t *object, pthread_mutex_t *mutex,
                                  const struct timespec *time)
{
    return wait(object, mutex, -1, time);
}

EXPORT int pthread_cond_clockwait(pthread_cond_t *object, pthread_mutex_t *mutex, clockid_t clock,
                                  const struct timespec *time)
{
    return is_wait_clock(clock) ? wait(object, mutex, clock, time) : EINVAL;
}

EXPORT int pthread_cond_signal(pthread_cond_t *object)
{
    struct cond *cond = ours(object);
    if (!cond) {
        cross_bridge();
        return GLIBC(pthread_cond_signal)(object);
    }
    if (lk_load(&cond->cond.word, LK_ACQUIRE))
        notify(cond, lk_cond_signal);
    return 0;
}

EXPORT int pthread_cond_broadcast(pthread_cond_t *object)
{
    struct cond *cond = ours(object);
    if (!cond) {
        cross_bridge();
        return GLIBC(pthread_cond_broadcast)(object);
    }
    if (lk_load(&cond->cond.word, LK_ACQUIRE))
        notify(cond, lk_cond_broadcast);
    return 0;
}

/* May itself be cancelled asynchronously, which must not happen under a guard. */
EXPORT int pthread_cancel(pthread_t thread)
{
    int type;
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
    int result = GLIBC(pthread_cancel)(thread);
    lk_fetch_add(&cancel_requests, 1, LK_RELEASE);
    lk_wake_first_from_anywhere((void *)thread, LK_QUEUE_CANCEL);
    pthread_setcanceltype(type, NULL);
    return result;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
