/* Promise 3: the next owner may free the object at once. A late touch of an unmapped page faults,
 * and ThreadSanitizer sees a late touch of freed memory even when it does not come too late. */
#include <stdlib.h>
#include <sys/mman.h>

#include "host.h"

struct doomed {
    union object *object;
    bool mapped;
    uint64_t random;
    const struct lock_kind *lock;
    struct gate gate;
    lk_mutex mutex;
    atomic_bool arriving;
    lk_time deadline;
};

static void allocate(struct doomed *doomed)
{
    doomed->mapped = !doomed->mapped;
    doomed->arriving = false;
    if (doomed->mapped)
        doomed->object = mmap(NULL, sizeof(union object), PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    else
        doomed->object = calloc(1, sizeof(union object));
    CHECK(doomed->object != NULL && doomed->object != MAP_FAILED);
}

static void destroy(struct doomed *doomed)
{
    if (doomed->mapped)
        CHECK_EQ(munmap(doomed->object, sizeof(union object)), 0);
    else
        free(doomed->object);
}

/* Lets the other thread get anywhere from its first attempt to a hand-off. */
static void let_it_approach(struct doomed *doomed)
{
    YIELD_UNTIL(doomed->arriving);
    busy_until(lk_after(random_below(&doomed->random, 1U << random_below(&doomed->random, 22))));
}

static void lock_and_destroy(void *arg)
{
    struct doomed *doomed = arg;
    doomed->arriving = true;
    doomed->lock->lock(doomed->object);
    doomed->lock->unlock(doomed->object);
    destroy(doomed);
}

TEST_LOCKS(next_owner_may_free_the_lock, 0)
{
    struct doomed doomed = {.lock = kind};
    REPEAT_FOR (40 * MS) {
        allocate(&doomed);
        if (kind->prepare)
            kind->prepare(doomed.object);
        kind->lock(doomed.object);
        struct test_thread *next = test_spawn(lock_and_destroy, &doomed);
        let_it_approach(&doomed);
        kind->unlock(doomed.object);
        test_join(next);
    }
}

static void pass_and_destroy(void *arg)
{
    struct doomed *doomed = arg;
    doomed->arriving = true;
    CHECK_EQ(gate_pass(&doomed->gate, LK_FOREVER), 0);
    destroy(doomed);
}

TEST_WAITS(woken_thread_may_free_what_it_waited_for, 0)
{
    struct doomed doomed = {0};
    REPEAT_FOR (40 * MS) {
        allocate(&doomed);
        gate_init(&doomed.gate, kind, doomed.object);
        gate_close(&doomed.gate);
        struct test_thread *next = test_spawn(pass_and_destroy, &doomed);
        let_it_approach(&doomed);
        if (!(kind->variant.traits & STAYS_OPEN))
            YIELD_UNTIL(kind->waiters(&doomed.gate) > 0);
        gate_open(&doomed.gate);
        test_join(next);
    }
}

static void wait_on_doomed_cond(void *arg)
{
    struct doomed *doomed = arg;
    LK_SCOPED_LOCK(&doomed->mutex);
    if (doomed->object)
        (void)lk_cond_wait_until(&doomed->object->monitor.cond, &doomed->mutex, doomed->deadline);
}

/* As POSIX allows. Every other round, the waiters are timing out at that moment. */
TEST(broadcaster_may_free_the_cond_before_its_waiters_return)
{
    struct doomed doomed = {0};
    REPEAT_FOR (100 * MS) {
        struct crew crew = {0};
        allocate(&doomed);
        lk_time moment = lk_after(400 * US);
        doomed.deadline = random_below(&doomed.random, 2) ? moment : LK_FOREVER;
        crew_add(&crew, 3, wait_on_doomed_cond, &doomed);
        busy_until(moment + random_below(&doomed.random, 100000));
        lk_mutex_lock(&doomed.mutex);
        lk_cond_broadcast(&doomed.object->monitor.cond);
        destroy(&doomed);
        doomed.object = NULL;
        lk_mutex_unlock(&doomed.mutex);
        crew_join(&crew);
    }
}

static void wait_and_destroy(void *arg)
{
    struct doomed *doomed = arg;
    struct monitor *monitor = &doomed->object->monitor;
    lk_mutex_lock(&monitor->mutex);
    lk_cond_wait(&monitor->cond, &monitor->mutex);
    lk_mutex_unlock(&monitor->mutex);
    destroy(doomed);
}

TEST(waiter_may_free_cond_and_mutex_when_signalled_without_the_mutex)
{
    struct doomed doomed = {0};
    REPEAT_FOR (40 * MS) {
        struct crew crew = {0};
        allocate(&doomed);
        lk_cond *cond = &doomed.object->monitor.cond;
        crew_add_queued(&crew, cond, wait_and_destroy, &doomed);
        (random_below(&doomed.random, 2) ? lk_cond_signal : lk_cond_broadcast)(cond);
        crew_join(&crew);
    }
}

static void meet_at_barrier(void *arg)
{
    struct doomed *doomed = arg;
    if (lk_barrier_wait(&doomed->object->barrier))
        destroy(doomed);
}

TEST(completer_may_free_the_barrier_before_the_others_return)
{
    struct doomed doomed = {0};
    REPEAT_FOR (40 * MS) {
        allocate(&doomed);
        CHECK_EQ(lk_barrier_init(&doomed.object->barrier, 4), 0);
        run_threads(4, meet_at_barrier, &doomed);
    }
}
