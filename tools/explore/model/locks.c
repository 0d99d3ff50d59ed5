/* POSIX mutexes, spin locks, read-write locks and once, each as one atomic word in its object. */
#include "engine/shadow.h"
#include "engine/spin.h"
#include "engine/trace.h"
#include "model/model.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

/* glibc's layout, which static initialisers fix. */
struct mutex {
    uint32_t word;
    uint32_t depth;
    uint32_t unused[2];
    int type;
};

enum { TYPE_MASK = 3 };

static uint32_t me(void)
{
    return self->id + 1;
}

bool word_lock(struct location *word, bool blocks, const char *what)
{
    struct op op = {.location = word,
                    .kind = OP_CAS,
                    .order = ACQUIRE,
                    .value = me(),
                    .blocks = blocks,
                    .locks = true,
                    .what = what,
                    .what_failed = "fails to lock"};
    return memory_do(&op).wrote;
}

void word_unlock(struct location *word, const char *what)
{
    memory_do(&(struct op){.location = word, .kind = OP_STORE, .order = RELEASE, .what = what});
}

/* No count or owner is as high. */
#define DESTROYED UINT32_C(0xdead0bee)

struct location *word_of(const volatile void *object)
{
    struct location *word = memory_location(object, sizeof(uint32_t), true);
    if (*(const volatile uint32_t *)object == DESTROYED)
        fault("misuse", "T%u uses %s, which has been destroyed", self->id,
              trace_name((uintptr_t)object));
    return word;
}

void word_destroy(void *object, size_t size)
{
    word_of(object);
    shadow_write(object, size);
    trace_action("destroys", (uintptr_t)object);
    *(uint32_t *)object = DESTROYED;
}

static int time_out(int error, const struct timespec *deadline)
{
    int64_t when;
    if (error != EBUSY)
        return error;
    if (!time_from(deadline, &when))
        return EINVAL;
    time_pass_until(when);
    return ETIMEDOUT;
}

static void wipe(void *object, size_t size)
{
    shadow_write(object, size);
    memset(object, 0, size);
}

static int destroy(void *object, size_t size)
{
    uint32_t word = *(const uint32_t *)object;
    word_destroy(object, size);
    if (word)
        fault("misuse", "T%u destroys %s, which is locked", self->id,
              trace_name((uintptr_t)object));
    return 0;
}

static _Noreturn void not_held(const volatile void *lock)
{
    fault("misuse", "T%u unlocks %s, which it does not hold", self->id,
          trace_name((uintptr_t)lock));
}

/* Mutexes */

void model_mutex_create(void *mutex, int type)
{
    wipe(mutex, sizeof(pthread_mutex_t));
    ((struct mutex *)mutex)->type = type;
}

static int mutex_init(void *mutex, const pthread_mutexattr_t *attr)
{
    int type = PTHREAD_MUTEX_NORMAL;
    int robust = PTHREAD_MUTEX_STALLED;
    if (attr) {
        pthread_mutexattr_gettype(attr, &type);
        pthread_mutexattr_getrobust(attr, &robust);
    }
    if (robust != PTHREAD_MUTEX_STALLED)
        cannot_model("a robust mutex");
    model_mutex_create(mutex, type);
    return 0;
}

int model_mutex_destroy(void *mutex)
{
    return destroy(mutex, sizeof(pthread_mutex_t));
}

static int acquire(struct mutex *mutex, bool blocks, bool may_wait)
{
    struct location *word = word_of(mutex);
    if (mutex->word == me() && (mutex->type & TYPE_MASK) == PTHREAD_MUTEX_RECURSIVE) {
        mutex->depth++;
        return 0;
    }
    if (mutex->word == me() && (mutex->type & TYPE_MASK) == PTHREAD_MUTEX_ERRORCHECK && may_wait)
        return EDEADLK;
    return word_lock(word, blocks, "locks") ? 0 : EBUSY;
}

int model_mutex_lock(void *mutex)
{
    return acquire(mutex, true, true);
}

int model_mutex_trylock(void *mutex)
{
    return acquire(mutex, false, false);
}

int model_mutex_timedlock(void *mutex, const struct timespec *deadline)
{
    return time_out(acquire(mutex, false, true), deadline);
}

static int mutex_clocklock(void *mutex, clockid_t clock, const struct timespec *deadline)
{
    (void)clock;
    return model_mutex_timedlock(mutex, deadline);
}

int model_mutex_unlock(void *object)
{
    struct mutex *mutex = object;
    struct location *word = word_of(mutex);
    int type = mutex->type & TYPE_MASK;
    if (mutex->word != me() &&
        (type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK))
        return EPERM;
    if (mutex->word != me())
        not_held(mutex);
    if (mutex->depth)
        mutex->depth--;
    else
        word_unlock(word, "unlocks");
    return 0;
}

/* Spin locks */

static int spin_init(uint32_t *lock)
{
    wipe(lock, sizeof *lock);
    return 0;
}

static int spin_destroy(uint32_t *lock)
{
    return destroy(lock, sizeof *lock);
}

static int spin_lock(uint32_t *lock)
{
    word_lock(word_of(lock), true, "locks");
    return 0;
}

static int spin_trylock(uint32_t *lock)
{
    return word_lock(word_of(lock), false, "locks") ? 0 : EBUSY;
}

static int spin_unlock(uint32_t *lock)
{
    struct location *word = word_of(lock);
    if (*lock != me())
        not_held(lock);
    word_unlock(word, "unlocks");
    return 0;
}

/* Read-write locks. The word counts readers, or holds the writer above them. As in glibc by
 * default, a waiting writer does not keep readers out. */

enum { WRITER_SHIFT = 20 };

static int rwlock_init(void *lock, const pthread_rwlockattr_t *attr)
{
    int kind = PTHREAD_RWLOCK_DEFAULT_NP;
    if (attr)
        pthread_rwlockattr_getkind_np(attr, &kind);
    if (kind == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP)
        cannot_model("a read-write lock that prefers writers");
    wipe(lock, sizeof(pthread_rwlock_t));
    return 0;
}

static int rwlock_destroy(void *lock)
{
    return destroy(lock, sizeof(pthread_rwlock_t));
}

static int rwlock_acquire(uint32_t *lock, bool writes, bool blocks, bool may_wait)
{
    struct op op = {.location = word_of(lock),
                    .kind = OP_ADD_IF,
                    .order = ACQUIRE,
                    .value = writes ? me() << WRITER_SHIFT : 1,
                    .most = writes ? 0 : (1U << WRITER_SHIFT) - 2,
                    .blocks = blocks,
                    .locks = true,
                    .owner_shift = WRITER_SHIFT,
                    .what = writes ? "write-locks" : "read-locks",
                    .what_failed = "fails to lock"};
    if (may_wait && *lock >> WRITER_SHIFT == me())
        return EDEADLK;
    return memory_do(&op).wrote ? 0 : EBUSY;
}

static int rdlock(uint32_t *lock)
{
    return rwlock_acquire(lock, false, true, true);
}

static int wrlock(uint32_t *lock)
{
    return rwlock_acquire(lock, true, true, true);
}

static int tryrdlock(uint32_t *lock)
{
    return rwlock_acquire(lock, false, false, false);
}

static int trywrlock(uint32_t *lock)
{
    return rwlock_acquire(lock, true, false, false);
}

static int timedrdlock(uint32_t *lock, const struct timespec *deadline)
{
    return time_out(rwlock_acquire(lock, false, false, true), deadline);
}

static int timedwrlock(uint32_t *lock, const struct timespec *deadline)
{
    return time_out(rwlock_acquire(lock, true, false, true), deadline);
}

static int clockrdlock(uint32_t *lock, clockid_t clock, const struct timespec *deadline)
{
    (void)clock;
    return timedrdlock(lock, deadline);
}

static int clockwrlock(uint32_t *lock, clockid_t clock, const struct timespec *deadline)
{
    (void)clock;
    return timedwrlock(lock, deadline);
}

static int rwlock_unlock(uint32_t *lock)
{
    struct location *word = word_of(lock);
    if (*lock >> WRITER_SHIFT == me())
        word_unlock(word, "unlocks");
    else if (*lock && !(*lock >> WRITER_SHIFT))
        memory_do(&(struct op){
            .location = word, .kind = OP_SUB, .order = RELEASE, .value = 1, .what = "unlocks"});
    else
        not_held(lock);
    return 0;
}

const struct binding lock_bindings[] = {
    RETURNS_INT("pthread_mutex_init", mutex_init),
    RETURNS_INT("pthread_mutex_destroy", model_mutex_destroy),
    RETURNS_INT("pthread_mutex_lock", model_mutex_lock),
    RETURNS_INT("pthread_mutex_trylock", model_mutex_trylock),
    RETURNS_INT("pthread_mutex_timedlock", model_mutex_timedlock),
    RETURNS_INT("pthread_mutex_clocklock", mutex_clocklock),
    RETURNS_INT("pthread_mutex_unlock", model_mutex_unlock),
    RETURNS_INT("pthread_spin_init", spin_init),
    RETURNS_INT("pthread_spin_destroy", spin_destroy),
    RETURNS_INT("pthread_spin_lock", spin_lock),
    RETURNS_INT("pthread_spin_trylock", spin_trylock),
    RETURNS_INT("pthread_spin_unlock", spin_unlock),
    RETURNS_INT("pthread_rwlock_init", rwlock_init),
    RETURNS_INT("pthread_rwlock_destroy", rwlock_destroy),
    RETURNS_INT("pthread_rwlock_rdlock", rdlock),
    RETURNS_INT("pthread_rwlock_wrlock", wrlock),
    RETURNS_INT("pthread_rwlock_tryrdlock", tryrdlock),
    RETURNS_INT("pthread_rwlock_trywrlock", trywrlock),
    RETURNS_INT("pthread_rwlock_timedrdlock", timedrdlock),
    RETURNS_INT("pthread_rwlock_timedwrlock", timedwrlock),
    RETURNS_INT("pthread_rwlock_clockrdlock", clockrdlock),
    RETURNS_INT("pthread_rwlock_clockwrlock", clockwrlock),
    RETURNS_INT("pthread_rwlock_unlock", rwlock_unlock),
    {0}};
