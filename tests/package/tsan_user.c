#include "tsan_user.h"

static void wait_for(struct any_lock *lock)
{
    if (lock->kind == MUTEX)
        lk_mutex_lock(&lock->mutex);
    else if (lock->kind == RWLOCK)
        lk_rwlock_wrlock(&lock->rwlock);
    else if (lock->kind == PI_MUTEX)
        lk_pi_mutex_lock(&lock->pi_mutex);
    else if (lock->kind == SPIN)
        lk_spin_lock(&lock->spin);
    else
        lk_queue_spin_lock(&lock->queue_spin);
}

bool any_acquire(struct any_lock *lock, enum way way)
{
    if (way == PLAIN) {
        wait_for(lock);
        return true;
    }
    const lk_time soon = lk_after(20000);
    switch (lock->kind) {
    case MUTEX:
        return way == TRY ? lk_mutex_trylock(&lock->mutex)
                          : lk_mutex_lock_until(&lock->mutex, soon) == 0;
    case RWLOCK:
        return way == TRY ? lk_rwlock_trywrlock(&lock->rwlock)
                          : lk_rwlock_wrlock_until(&lock->rwlock, soon) == 0;
    case PI_MUTEX:
        return way == TRY ? lk_pi_mutex_trylock(&lock->pi_mutex)
                          : lk_pi_mutex_lock_until(&lock->pi_mutex, soon) == 0;
    case SPIN:
        return lk_spin_trylock(&lock->spin);
    default:
        return lk_queue_spin_trylock(&lock->queue_spin);
    }
}

void any_release(struct any_lock *lock)
{
    if (lock->kind == MUTEX)
        lk_mutex_unlock(&lock->mutex);
    else if (lock->kind == RWLOCK)
        lk_rwlock_wrunlock(&lock->rwlock);
    else if (lock->kind == PI_MUTEX)
        lk_pi_mutex_unlock(&lock->pi_mutex);
    else if (lock->kind == SPIN)
        lk_spin_unlock(&lock->spin);
    else
        lk_queue_spin_unlock(&lock->queue_spin);
}

struct task {
    pthread_t thread;
    void (*body)(int);
    int index;
};

static void *run_task(void *arg)
{
    const struct task *task = arg;
    task->body(task->index);
    return NULL;
}

void on_threads(void (*body)(int))
{
    struct task tasks[THREADS];
    for (int i = 0; i < THREADS; i++) {
        tasks[i] = (struct task){.body = body, .index = i};
        CHECK(pthread_create(&tasks[i].thread, NULL, run_task, &tasks[i]) == 0);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(tasks[i].thread, NULL);
}
