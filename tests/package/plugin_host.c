/* Threads park through one module and are woken through another.
 * Usage: plugin_host MODULE MODULE, each a plug-in or "self". */
#include "check.h"
#include "plugin.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>

static const struct module *sleeper;
static const struct module *waker;
static lk_mutex mutex;
static lk_cond cond;
static lk_rwlock rwlock;
static lk_sem sem;

static const struct module *load(const char *path)
{
    if (strcmp(path, "self") == 0)
        return &module;
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!handle)
        fprintf(stderr, "%s\n", dlerror());
    return handle ? dlsym(handle, "module") : NULL;
}

static void *park_on_each(void *unused)
{
    sleeper->lock(&mutex);
    sleeper->wait(&cond, &mutex);
    waker->unlock(&mutex); /* both modules must know this thread as the owner */
    sleeper->sem_wait(&sem);
    sleeper->wrlock(&rwlock);
    sleeper->wrunlock(&rwlock);
    return unused;
}

static void until_parked_on(const void *object)
{
    while (sleeper->waiter_count(object) == 0)
        sched_yield();
    CHECK(waker->waiter_count(object) == 1);
}

static void park_and_wake(const struct module *one, const struct module *other)
{
    sleeper = one;
    waker = other;
    waker->lock(&mutex);
    /* Enough reads for the lock to move its readers into per-thread slots. */
    for (int i = 0; i < 10000; i++) {
        waker->rdlock(&rwlock);
        waker->rdunlock(&rwlock);
    }
    waker->rdlock(&rwlock);

    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, park_on_each, NULL) == 0);
    until_parked_on(&mutex);
    waker->unlock(&mutex);
    until_parked_on(&cond);
    waker->signal(&cond);
    until_parked_on(&sem);
    CHECK(waker->sem_post(&sem) == 0);
    until_parked_on(&rwlock);
    waker->rdunlock(&rwlock);
    pthread_join(thread, NULL);
}

int main(int argc, char **argv)
{
    CHECK(argc == 3);
    const struct module *first = load(argv[1]);
    const struct module *second = load(argv[2]);
    CHECK(first && second && first != second);
    park_and_wake(first, second);
    park_and_wake(second, first);
    return 0;
}
