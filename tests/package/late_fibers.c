/* With -DPLUGIN, fibers that move between threads and share a mutex. Otherwise their host, which
 * holds that mutex at first or, with -DBARE_HOST, has no Latchkey at all.
 * Usage: late_fibers PLUGIN */
#include "check.h"

#include <dlfcn.h>
#include <latchkey.h>
#include <pthread.h>
#include <sched.h>

struct entry {
    void *(*run)(void *mutex);
    size_t (*waiter_count)(const void *object);
};

enum { FIBERS = 8, ROUNDS = 2000 };

#ifdef PLUGIN

static long total;

static void count(void *mutex)
{
    for (int i = 0; i < ROUNDS; i++) {
        lk_mutex_lock(mutex);
        long before = total;
        lk_yield();
        total = before + 1;
        lk_mutex_unlock(mutex);
    }
}

static void first(void *mutex)
{
    for (int i = 0; i < FIBERS; i++)
        CHECK(lk_spawn(NULL, &(lk_fiber_options){.priority = i % 2}, count, mutex) == 0);
}

static void *run(void *mutex)
{
    CHECK(lk_run(&(lk_sched_options){.workers = 3}, first, mutex) == 0);
    CHECK(total == FIBERS * ROUNDS);
    return NULL;
}

const struct entry entry = {run, lk_waiter_count};

#else

int main(int argc, char **argv)
{
    static lk_mutex mutex;
    CHECK(argc == 2);
    void *plugin = dlopen(argv[1], RTLD_NOW);
    const struct entry *entry = plugin ? dlsym(plugin, "entry") : NULL;
    if (!entry) {
        fprintf(stderr, "%s\n", dlerror());
        return 1;
    }
#ifdef BARE_HOST
    entry->run(&mutex);
#else
    pthread_t thread;
    lk_mutex_lock(&mutex);
    CHECK(pthread_create(&thread, NULL, entry->run, &mutex) == 0);
    while (entry->waiter_count(&mutex) < FIBERS / 2)
        sched_yield();
    lk_mutex_unlock(&mutex);
    CHECK(pthread_join(thread, NULL) == 0);
#endif
    return 0;
}

#endif
