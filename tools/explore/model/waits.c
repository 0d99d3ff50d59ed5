/* POSIX condition variables, semaphores and barriers. */
#include "engine/shadow.h"
#include "engine/spin.h"
#include "engine/trace.h"
#include "model/model.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <string.h>

static struct location *take_turn(void *object, enum order order, const char *what)
{
    struct location *location = word_of(object);
    if (*(const uint32_t *)object)
        fault("misuse", "T%u uses %s, which is not initialised", self->id,
              trace_name((uintptr_t)object));
    spin_check(NULL);
    memory_take_turn(location, order, what);
    return location;
}

static int destroy(void *object, size_t size)
{
    if (queue_length(word_of(object)))
        fault("misuse", "T%u destroys %s, which has waiters", self->id,
              trace_name((uintptr_t)object));
    word_destroy(object, size);
    return 0;
}

/* Condition variables */

int model_cond_create(void *cond)
{
    shadow_write(cond, sizeof(pthread_cond_t));
    memset(cond, 0, sizeof(pthread_cond_t));
    return 0;
}

int model_cond_destroy(void *cond)
{
    return destroy(cond, sizeof(pthread_cond_t));
}

int model_cond_signal(void *cond)
{
    queue_wake(take_turn(cond, RELAXED, "signals"), 1);
    return 0;
}

int model_cond_broadcast(void *cond)
{
    queue_wake(take_turn(cond, RELAXED, "broadcasts"), MAX_THREADS);
    return 0;
}

static int cond_wait(void *cond, void *mutex, int64_t deadline)
{
    word_of(mutex);
    if (*(const uint32_t *)mutex != model_self())
        fault("misuse", "T%u waits with %s, which it does not hold", self->id,
              trace_name((uintptr_t)mutex));
    queue_join(take_turn(cond, RELAXED, "waits on"));
    model_mutex_unlock(mutex);
    enum waking waking = queue_sleep(deadline, true, "waits for a signal on");
    model_mutex_lock(mutex);
    return waking == TIMED_OUT ? ETIMEDOUT : 0;
}

int model_cond_wait(void *cond, void *mutex)
{
    return cond_wait(cond, mutex, FOREVER);
}

int model_cond_timedwait(void *cond, void *mutex, const struct timespec *deadline)
{
    int64_t when;
    return time_from(deadline, &when) ? cond_wait(cond, mutex, when) : EINVAL;
}

static int cond_clockwait(void *cond, void *mutex, clockid_t clock, const struct timespec *deadline)
{
    (void)clock;
    return model_cond_timedwait(cond, mutex, deadline);
}

/* Semaphores: the first word is the count. */

static int fails_with(int error)
{
    errno = error;
    return -1;
}

static int semaphore_init(uint32_t *sem, int shared, unsigned count)
{
    (void)shared;
    if (count > SEM_VALUE_MAX)
        return fails_with(EINVAL);
    shadow_write(sem, sizeof(sem_t));
    *sem = count;
    return 0;
}

static int semaphore_destroy(uint32_t *sem)
{
    word_destroy(sem, sizeof(sem_t));
    return 0;
}

static bool take_unit(uint32_t *sem, bool blocks)
{
    struct op op = {.location = word_of(sem),
                    .kind = OP_ADD_IF,
                    .order = ACQUIRE,
                    .value = UINT64_MAX,
                    .expected = 1,
                    .most = SEM_VALUE_MAX,
                    .blocks = blocks,
                    .awaits_post = true,
                    .what = "takes a unit of",
                    .what_failed = "finds no unit in"};
    return memory_do(&op).wrote;
}

static int semaphore_wait(uint32_t *sem)
{
    take_unit(sem, true);
    return 0;
}

static int semaphore_trywait(uint32_t *sem)
{
    return take_unit(sem, false) ? 0 : fails_with(EAGAIN);
}

static int semaphore_timedwait(uint32_t *sem, const struct timespec *deadline)
{
    int64_t when;
    if (take_unit(sem, false))
        return 0;
    if (!time_from(deadline, &when))
        return fails_with(EINVAL);
    time_pass_until(when);
    return fails_with(ETIMEDOUT);
}

static int semaphore_clockwait(uint32_t *sem, clockid_t clock, const struct timespec *deadline)
{
    (void)clock;
    return semaphore_timedwait(sem, deadline);
}

static int semaphore_post(uint32_t *sem)
{
    struct op op = {.location = word_of(sem),
                    .kind = OP_ADD_IF,
                    .order = RELEASE,
                    .value = 1,
                    .most = SEM_VALUE_MAX - 1,
                    .what = "posts"};
    return memory_do(&op).wrote ? 0 : fails_with(EOVERFLOW);
}

static int semaphore_value(uint32_t *sem, int *value)
{
    struct op op = {.location = word_of(sem), .kind = OP_LOAD};
    int found = (int)memory_do(&op).found;
    shadow_write(value, sizeof *value);
    *value = found;
    return 0;
}

/* Barriers: the second word is the count. */

static int barrier_init(uint32_t *barrier, const void *attr, unsigned count)
{
    (void)attr;
    if (count == 0)
        return EINVAL;
    shadow_write(barrier, sizeof(pthread_barrier_t));
    barrier[0] = 0;
    barrier[1] = count;
    return 0;
}

static int barrier_destroy(uint32_t *barrier)
{
    return destroy(barrier, sizeof(pthread_barrier_t));
}

static int barrier_wait(uint32_t *barrier)
{
    struct location *queue = take_turn(barrier, ACQ_REL, "arrives at");
    if (queue_length(queue) + 1 == barrier[1]) {
        queue_wake(queue, MAX_THREADS);
        return PTHREAD_BARRIER_SERIAL_THREAD;
    }
    queue_join(queue);
    queue_sleep(FOREVER, false, "waits for the others at");
    return 0;
}

const struct binding wait_bindings[] = {RETURNS_INT("pthread_cond_init", model_cond_create),
                                        RETURNS_INT("pthread_cond_destroy", model_cond_destroy),
                                        RETURNS_INT("pthread_cond_signal", model_cond_signal),
                                        RETURNS_INT("pthread_cond_broadcast", model_cond_broadcast),
                                        RETURNS_INT("pthread_cond_wait", model_cond_wait),
                                        RETURNS_INT("pthread_cond_timedwait", model_cond_timedwait),
                                        RETURNS_INT("pthread_cond_clockwait", cond_clockwait),
                                        RETURNS_INT("sem_init", semaphore_init),
                                        RETURNS_INT("sem_destroy", semaphore_destroy),
                                        RETURNS_INT("sem_wait", semaphore_wait),
                                        RETURNS_INT("sem_trywait", semaphore_trywait),
                                        RETURNS_INT("sem_timedwait", semaphore_timedwait),
                                        RETURNS_INT("sem_clockwait", semaphore_clockwait),
                                        RETURNS_INT("sem_post", semaphore_post),
                                        RETURNS_INT("sem_getvalue", semaphore_value),
                                        RETURNS_INT("pthread_barrier_init", barrier_init),
                                        RETURNS_INT("pthread_barrier_destroy", barrier_destroy),
                                        RETURNS_INT("pthread_barrier_wait", barrier_wait),
                                        {0}};
