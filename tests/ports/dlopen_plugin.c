#include "dlopen_plugin.h"

#include "../package/check.h"

static void add(struct tally *tally)
{
    LK_SCOPED_LOCK(&tally->mutex);
    tally->count++;
}

static void add_in_their_way(struct tally *tally, void (*start)(void), size_t threads)
{
    LK_SCOPED_LOCK(&tally->mutex);
    long before = tally->count;
    start();
    while (lk_waiter_count(&tally->mutex) < threads)
        lk_yield();
    tally->count = before + 1;
}

struct job {
    struct tally *tally;
    int fibers;
};

static void add_across_a_sleep(void *arg)
{
    struct tally *tally = arg;
    CHECK(lk_in_fiber());
    LK_SCOPED_LOCK(&tally->mutex);
    long before = tally->count;
    CHECK(lk_sleep_until(lk_after(10000)) == 0);
    tally->count = before + 1;
}

static void spawn_all(void *arg)
{
    const struct job *job = arg;
    for (int i = 0; i < job->fibers; i++)
        CHECK(lk_spawn(NULL, NULL, add_across_a_sleep, job->tally) == 0);
}

static int add_in_fibers(struct tally *tally, int fibers)
{
    return lk_run(&(lk_sched_options){.workers = 2}, spawn_all, &(struct job){tally, fibers});
}

const struct plugin plugin = {add, add_in_their_way, add_in_fibers};
