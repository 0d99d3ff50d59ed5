#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "posix.h"

struct timespec after(clockid_t clock, int64_t nanoseconds)
{
    struct timespec now;
    OK(clock_gettime(clock, &now));
    nanoseconds += now.tv_sec * SECOND + now.tv_nsec;
    return (struct timespec){nanoseconds / SECOND, nanoseconds % SECOND};
}

bool has_come(clockid_t clock, struct timespec time)
{
    struct timespec now = after(clock, 0);
    return now.tv_sec == time.tv_sec ? now.tv_nsec >= time.tv_nsec : now.tv_sec > time.tv_sec;
}

static void run_call(void *arg)
{
    struct call *call = arg;
    call->handle = pthread_self();
    call->started = true;
    call->result = call->function(call->object);
}

struct call *start(int (*function)(void *), void *object)
{
    struct call *call = malloc(sizeof *call);
    CHECK(call != NULL);
    *call = (struct call){.function = function, .object = object, .result = CANCELLED};
    call->thread = test_spawn(run_call, call);
    YIELD_UNTIL(call->started);
    return call;
}

struct call *start_blocked(int (*function)(void *), void *object)
{
    struct call *call = start(function, object);
    await_asleep(call->thread);
    CHECK_EQ(call->result, CANCELLED);
    return call;
}

int finish(struct call *call)
{
    test_join(call->thread);
    int result = call->result;
    free(call);
    return result;
}

int elsewhere(int (*function)(void *), void *object)
{
    return finish(start(function, object));
}

void in_child(void (*check)(void))
{
    pid_t child = fork_child();
    if (child == 0) {
        check();
        _exit(0);
    }
    check_child_passed(child);
}

void in_crowd(int (*function)(void *), void *object)
{
    struct call *calls[CROWD];
    for (int i = 0; i < CROWD; i++)
        calls[i] = start(function, object);
    for (int i = 0; i < CROWD; i++)
        OK(finish(calls[i]));
}

int lock(void *mutex)
{
    return pthread_mutex_lock(mutex);
}

int unlock(void *mutex)
{
    return pthread_mutex_unlock(mutex);
}

static int then(int error, int (*release)(void *), void *object)
{
    return error ? error : release(object);
}

int visit(void *mutex)
{
    return then(lock(mutex), unlock, mutex);
}

int try_visit(void *mutex)
{
    return then(pthread_mutex_trylock(mutex), unlock, mutex);
}

int begin_read(void *rwlock)
{
    return pthread_rwlock_rdlock(rwlock);
}

int end_hold(void *rwlock)
{
    return pthread_rwlock_unlock(rwlock);
}

int visit_to_read(void *rwlock)
{
    return then(begin_read(rwlock), end_hold, rwlock);
}

int visit_to_write(void *rwlock)
{
    return then(pthread_rwlock_wrlock(rwlock), end_hold, rwlock);
}

int try_to_read(void *rwlock)
{
    return then(pthread_rwlock_tryrdlock(rwlock), end_hold, rwlock);
}

int try_to_write(void *rwlock)
{
    return then(pthread_rwlock_trywrlock(rwlock), end_hold, rwlock);
}

void init_mutex(pthread_mutex_t *mutex, int type, enum feature feature)
{
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_settype(&attributes, type));
    if (feature == SHARED)
        OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    if (feature == ROBUST)
        OK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST));
    if (feature == INHERITING)
        OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT));
    OK(pthread_mutex_init(mutex, &attributes));
}

void init_cond(pthread_cond_t *cond, clockid_t clock, bool shared)
{
    pthread_condattr_t attributes;
    OK(pthread_condattr_init(&attributes));
    OK(pthread_condattr_setclock(&attributes, clock));
    if (shared)
        OK(pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_cond_init(cond, &attributes));
}

void *map_shared(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

void init_booth(struct booth *booth, enum feature mutex, bool shared_cond)
{
    *booth = (struct booth){.tickets = 0};
    init_mutex(&booth->mutex, PTHREAD_MUTEX_ERRORCHECK, mutex);
    init_cond(&booth->cond, CLOCK_REALTIME, shared_cond);
}

void in_every_pairing(void (*check)(struct booth *))
{
    for (enum feature feature = PRIVATE; feature < FEATURES; feature++) {
        for (int shared = 0; shared < 2; shared++) {
            struct booth booth;
            init_booth(&booth, feature, shared);
            check(&booth);
            OK(pthread_cond_destroy(&booth.cond));
            OK(pthread_mutex_destroy(&booth.mutex));
        }
    }
}

void leave_booth(void *booth)
{
    struct booth *self = booth;
    self->waiting--;
    self->cleanups++;
    OK(unlock(&self->mutex));
}

int take_ticket(void *booth)
{
    struct booth *self = booth;
    OK(lock(&self->mutex));
    self->waiting++;
    pthread_cleanup_push(leave_booth, self);
    while (!self->tickets)
        OK(pthread_cond_wait(&self->cond, &self->mutex));
    self->tickets--;
    pthread_cleanup_pop(true);
    return 0;
}

static int waiters(struct booth *booth)
{
    OK(lock(&booth->mutex));
    int count = booth->waiting;
    OK(unlock(&booth->mutex));
    return count;
}

void await_waiters(struct booth *booth, int count)
{
    YIELD_UNTIL(waiters(booth) == count);
}

struct call *start_waiter(int (*function)(void *), struct booth *booth)
{
    int before = waiters(booth);
    struct call *call = start(function, booth);
    await_waiters(booth, before + 1);
    return call;
}

void add_tickets(struct booth *booth, int count, int (*notify)(pthread_cond_t *))
{
    OK(lock(&booth->mutex));
    booth->tickets += count;
    OK(notify(&booth->cond));
    OK(unlock(&booth->mutex));
}
