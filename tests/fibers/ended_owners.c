/* A wait with no deadline, for a lock whose owner has ended, is reported. That takes a second, so a
 * case plays all its scenes at once. Its waiters never return, so it ends the process. */
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fibers.h"

enum ending { BEFORE_THE_WAIT, DURING_THE_WAIT, NEVER, ENDINGS };

static struct scene {
    struct lock lock;
    enum ending ending;
    lk_sem held, may_end, may_wait;
    atomic_int reports;
    long thread; /* the kernel's, on which the owner ran */
} scenes[2 * ENDINGS];

static void note_report(const lk_misuse *misuse)
{
    CHECK_EQ(misuse->kind, LK_MISUSE_OWNER_ENDED);
    struct scene *scene = (struct scene *)misuse->lock;
    CHECK(scene >= scenes && scene < scenes + COUNT_OF(scenes));
    CHECK(scene->ending != NEVER);
    scene->reports++;
}

static void own(void *arg)
{
    struct scene *scene = arg;
    scene->thread = syscall(SYS_gettid);
    lock_acquire(&scene->lock);
    CHECK_EQ(lk_sem_post(&scene->held), 0);
    lk_sem_wait(&scene->may_end);
    if (scene->ending == NEVER)
        lock_release(&scene->lock);
}

static void wait_for_owner(void *arg)
{
    struct scene *scene = arg;
    lk_sem_wait(&scene->may_wait);
    lock_acquire(&scene->lock);
    CHECK(scene->ending == NEVER || scene->reports > 0);
    lock_release(&scene->lock);
    if (scene->ending != NEVER) /* nobody joins it */
        lk_sleep_until(LK_FOREVER);
}

static void start_wait(struct scene *scene)
{
    CHECK_EQ(lk_sem_post(&scene->may_wait), 0);
    lock_await_waiters(&scene->lock, 1);
}

/* An emulator lets a join return before the kernel's thread has ended, and the kernel gives a
 * priority-inheritance lock to whoever waits at that end. */
static bool has_left_the_kernel(const struct scene *scene)
{
    char path[64];
    (void)snprintf(path, sizeof path, "/proc/self/task/%ld", scene->thread);
    return access(path, F_OK) != 0;
}

struct cast {
    void *(*spawn)(void (*fn)(void *), void *arg);
    void (*join)(void *task);
};

static void play(const struct cast *cast, const struct lock_kind *const *kinds, size_t kind_count)
{
    const size_t count = kind_count * ENDINGS;
    CHECK_LE(count, COUNT_OF(scenes));
    void *owners[COUNT_OF(scenes)];
    void *waiters[COUNT_OF(scenes)];
    lk_set_misuse_handler(note_report);
    /* All start before any ends, so that none is given the id of an owner. */
    for (size_t i = 0; i < count; i++) {
        lock_init(&scenes[i].lock, kinds[i / ENDINGS]);
        scenes[i].ending = (enum ending)(i % ENDINGS);
        owners[i] = cast->spawn(own, &scenes[i]);
        waiters[i] = cast->spawn(wait_for_owner, &scenes[i]);
        lk_sem_wait(&scenes[i].held);
    }
    for (size_t i = 0; i < count; i++) {
        if (scenes[i].ending == NEVER)
            start_wait(&scenes[i]);
    }
    for (size_t i = 0; i < count; i++) {
        struct scene *scene = &scenes[i];
        if (scene->ending == NEVER)
            continue;
        if (scene->ending == DURING_THE_WAIT)
            start_wait(scene);
        CHECK_EQ(lk_sem_post(&scene->may_end), 0);
        cast->join(owners[i]);
        if (scene->ending == BEFORE_THE_WAIT) {
            YIELD_UNTIL(kinds[i / ENDINGS] != &pi_lock_kind || has_left_the_kernel(scene));
            CHECK_EQ(lock_acquire_until(&scene->lock, lk_after(10 * MS)), ETIMEDOUT);
            CHECK_EQ(scene->reports, 0);
            CHECK_EQ(lk_sem_post(&scene->may_wait), 0);
        }
    }
    for (struct scene *scene = scenes; scene < scenes + count; scene++)
        YIELD_UNTIL(scene->ending == NEVER || scene->reports > 0);
    /* The waits for living owners began first, so they have lasted as long. */
    for (struct scene *scene = scenes; scene < scenes + count; scene++) {
        CHECK_EQ(lk_sem_post(&scene->may_end), 0);
        if (scene->ending == NEVER) {
            cast->join(owners[scene - scenes]);
            cast->join(waiters[scene - scenes]);
        }
        CHECK_EQ(scene->reports, scene->ending != NEVER);
    }
    _exit(0);
}

static void *spawn_thread(void (*fn)(void *), void *arg)
{
    return test_spawn(fn, arg);
}

static void join_thread(void *thread)
{
    test_join(thread);
}

static const struct cast threads = {spawn_thread, join_thread};
static const struct lock_kind *const plain_kinds[] = {&mutex_lock_kind, &rwlock_lock_kind};

TEST(thread_is_reported_and_a_living_one_is_not)
{
    play(&threads, plain_kinds, COUNT_OF(plain_kinds));
}

TEST(thread_with_a_pi_mutex_is_reported_and_a_living_one_is_not)
{
    play(&threads, (const struct lock_kind *[]){&pi_lock_kind}, 1);
}

static lk_cond cond;

static void wait_for_signal(void *mutex)
{
    LK_SCOPED_LOCK(mutex);
    lk_cond_wait(&cond, mutex);
}

static void signal_and_end(void *lock)
{
    lock_acquire(lock);
    lk_cond_signal(&cond);
}

TEST(thread_that_has_signalled_under_the_mutex_is_reported)
{
    struct crew crew = {0};
    lock_init(&scenes->lock, &mutex_lock_kind);
    lk_set_misuse_handler(note_report);
    crew_add_queued(&crew, &cond, wait_for_signal, &scenes->lock.object);
    await_others_asleep();
    run_threads(1, signal_and_end, &scenes->lock);
    YIELD_UNTIL(scenes->reports > 0);
    _exit(0);
}

static void *spawn_fiber(void (*fn)(void *), void *arg)
{
    return spawn_at(0, fn, arg);
}

static void join_fiber(void *fiber)
{
    join(fiber);
}

/* A fiber that ends with an lk_pi_mutex stops the program there and then. */
TEST_FIBER(fiber_is_reported_and_a_living_one_is_not, .workers = 2)
{
    play(&(struct cast){spawn_fiber, join_fiber}, plain_kinds, COUNT_OF(plain_kinds));
}
