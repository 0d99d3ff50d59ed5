/* errno in any fiber, and everything else that is a thread's in one with its own locals. */
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fibers.h"

enum { FIBERS = 16, ROUNDS = 40 };

static void in_many(void (*fn)(void *), bool own_locals)
{
    lk_fiber *fibers[FIBERS];
    for (intptr_t i = 0; i < FIBERS; i++)
        CHECK_EQ(lk_spawn(&fibers[i], &(lk_fiber_options){.own_locals = own_locals}, fn,
                          (void *)(i + 1)),
                 0);
    for (int i = 0; i < FIBERS; i++)
        join(fibers[i]);
}

static atomic_int moves;

static void use_errno(void *unused)
{
    (void)unused;
    lk_sem never = LK_INIT;
    for (int i = 0; i < ROUNDS || !moves; i++) {
        long thread = syscall(SYS_gettid);
        errno = 0;
        errno = lk_sem_wait_until(&never, lk_after(100 * US));
        CHECK_EQ(errno, ETIMEDOUT);
        CHECK(open("/no/such/file", O_RDONLY) < 0 && errno == ENOENT);
        moves += thread != syscall(SYS_gettid);
        if (i % 8 == 0) { /* so that the worker changes threads */
            lk_blocking_begin();
            lk_blocking_end();
        }
    }
}

TEST_FIBER(errno_is_right_after_a_move_to_another_thread, .workers = 2)
{
    in_many(use_errno, false);
}

static _Thread_local intptr_t mine = -1;
static pthread_key_t key;
static pthread_mutex_t mutex;
static atomic_int inside;
static atomic_int destroyed;

static void count_destruction(void *value)
{
    CHECK_EQ(mine, (intptr_t)value);
    nap(100 * US);
    destroyed++;
}

static void act_like_a_thread(void *number)
{
    pthread_t (*volatile self)(void) = pthread_self;
    pthread_t before = self();
    CHECK(lk_in_fiber() && mine == -1 && !pthread_getspecific(key));
    mine = (intptr_t)number;
    CHECK_EQ(pthread_setspecific(key, number), 0);
    for (int i = 0; i < 4; i++) {
        CHECK_EQ(pthread_mutex_lock(&mutex), 0);
        CHECK_EQ(++inside, 1);
        nap(50 * US);
        inside--;
        CHECK_EQ(pthread_mutex_unlock(&mutex), 0);
        lk_yield();
        CHECK(mine == (intptr_t)number && pthread_getspecific(key) == number);
        CHECK(pthread_equal(self(), before));
    }
}

static void prepare(void)
{
    pthread_mutexattr_t recursive;
    CHECK_EQ(pthread_mutexattr_init(&recursive), 0);
    CHECK_EQ(pthread_mutexattr_settype(&recursive, PTHREAD_MUTEX_RECURSIVE), 0);
    CHECK_EQ(pthread_mutex_init(&mutex, &recursive), 0);
    CHECK_EQ(pthread_key_create(&key, count_destruction), 0);
}

TEST_FIBER(locals_are_fresh_follow_the_fiber_and_are_destroyed_before_the_join, .workers = 2)
{
    prepare();
    for (int round = 1; round <= 2; round++) {
        in_many(act_like_a_thread, true);
        CHECK_EQ(destroyed, round * FIBERS);
    }
}

static void spawn_plainly(void *unused)
{
    (void)unused;
    in_many(act_like_a_thread, false);
}

TEST(option_and_environment_give_them_to_every_fiber)
{
    prepare();
    RUN(spawn_plainly, .workers = 1, .own_locals = true);
    CHECK_EQ(setenv("LATCHKEY_OWN_LOCALS", "1", true), 0);
    RUN(spawn_plainly, .workers = 2);
    CHECK_EQ(destroyed, 2 * FIBERS);
    CHECK_EQ(setenv("LATCHKEY_OWN_LOCALS", "yes please", true), 0);
    CHECK_EQ(lk_run(NULL, do_nothing, NULL), EINVAL);
}

static atomic_bool stop;

static void compute_and_allocate(void *number)
{
    mine = (intptr_t)number;
    for (int i = 0; !stop; i++) {
        void *volatile memory = malloc(64);
        free(memory);
        CHECK_EQ(mine, (intptr_t)number);
        if (i % 1000 == 0)
            lk_yield();
    }
}

TEST_TRAPS(preemption_mixes_them_with_plain_fibers, .workers = 2, .quantum_ns = 200 * US)
{
    CHECK_EQ(lk_set_priority(1), 0);
    for (intptr_t i = 0; i < 4; i++) {
        lk_detach(spawn_at(0, spin_until_set, &stop));
        CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.own_locals = true}, compute_and_allocate,
                          (void *)i),
                 0);
    }
    REPEAT_FOR (100 * MS)
        nap(200 * US);
    stop = true;
}

static void check_every_thread_has_group(const char *expected)
{
    char command[128];
    (void)snprintf(command, sizeof command, "! grep -h ^Gid: /proc/%d/task/*/status | grep -qv %s",
                   getpid(), expected);
    CHECK_EQ(system(command), 0); /* NOLINT(cert-env33-c): the text is ours */
}

TEST_FIBER(setgid_reaches_every_thread, .workers = 2, .own_locals = true)
{
    if (geteuid() != 0 || UNDER_TSAN + UNDER_ASAN > 0 || is_emulated())
        test_skip("it needs root, and no thread that libc does not know");
    lk_fiber *other = spawn_at(0, spin_until_set, &stop);
    nap(2 * MS);
    CHECK_EQ(setgid(12345), 0);
    check_every_thread_has_group("12345");
    stop = true;
    join(other);
}

static void exit_thread(void *unused)
{
    pthread_exit(unused);
}

static void run_exit(const void *own_locals)
{
    RUN(exit_thread, .own_locals = own_locals != NULL);
}

TEST(pthread_exit_in_a_fiber_is_reported)
{
    if (UNDER_TSAN || UNDER_ASAN)
        test_skip("the sanitizers do not follow that jump");
    CHECK(strstr(message_of_abort(run_exit, NULL), "a fiber has called pthread_exit()"));
    CHECK(strstr(message_of_abort(run_exit, ""), "a fiber has called pthread_exit()"));
}
