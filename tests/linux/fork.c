/* Promise 5: the child of a fork owns what the forking thread held, and inherits no waiter. */
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include "host.h"

static void read_to_end(void *descriptor)
{
    char byte;
    CHECK_EQ(read(*(int *)descriptor, &byte, 1), 0);
}

/* Tries it with no lock involved: ThreadSanitizer refuses, and some versions of qemu-user crash. */
static void need_threads_in_child(void)
{
    int ends[2];
    int status;
    CHECK_EQ(pipe(ends), 0);
    struct test_thread *bystander = test_spawn(read_to_end, &ends[0]);
    await_asleep(bystander);
    pid_t child = fork_child();
    close(ends[1]);
    if (child == 0) {
        run_threads(1, read_to_end, &ends[0]);
        _exit(0);
    }
    CHECK_EQ(waitpid(child, &status, 0), child);
    test_join(bystander);
    if (status != 0)
        test_skip("the child of a multi-threaded fork cannot start threads here");
}

/* Forks while a thread that is due for a hand-off waits at the gate. */
static void fork_with_waiter(const struct wait_kind *kind, void (*in_child)(struct gate *))
{
    struct gate gate;
    gate_init(&gate, kind, NULL);
    gate_close(&gate);
    gate_send(&gate, LK_FOREVER);
    test_sleep(3 * MS);
    pid_t child = fork_child();
    if (child == 0) {
        in_child(&gate);
        _exit(0);
    }
    check_child_passed(child);
    CHECK(!gate.returned);
    gate_open(&gate);
    CHECK_EQ(gate_result(&gate), 0);
}

static void open_and_pass(struct gate *gate)
{
    if (gate->kind->variant.traits & QUEUED)
        CHECK_EQ(gate->kind->waiters(gate), 0);
    gate_open(gate);
    CHECK_EQ(gate_pass(gate, 0), 0);
    CHECK_EQ(gate_pass(gate, LK_FOREVER), 0);
    use_everything_alone();
}

TEST_WAITS(child_releases_and_retakes_what_a_parent_thread_waits_for, SELF_OPENED)
{
    fork_with_waiter(kind, open_and_pass);
}

static void wake_a_new_thread(struct gate *gate)
{
    gate_send(gate, LK_FOREVER);
    test_sleep(3 * MS);
    CHECK(!gate->returned);
    gate_open(gate);
    CHECK_EQ(gate_result(gate), 0);
    gate_cycle(gate);
}

TEST_WAITS(child_wakes_its_own_waiter_not_the_parents, SELF_OPENED)
{
    need_threads_in_child();
    fork_with_waiter(kind, wake_a_new_thread);
}

static void receive_one(void *chan)
{
    int item;
    CHECK_EQ(lk_chan_recv(chan, &item), 0);
    CHECK_EQ(item, 2);
}

static void take_unit(void *sem)
{
    lk_sem_wait(sem);
}

/* Such a receiver is known to the channel itself, and not only to the wait table. */
static void check_child_has_no_receiver(pid_t (*make_child)(void))
{
    static lk_sem witness;
    lk_chan *chan = lk_chan_new(sizeof(int), 0);
    struct crew crew = {0};
    crew_add_queued(&crew, chan, receive_one, chan);
    crew_add_queued(&crew, &witness, take_unit, &witness);
    await_asleep(crew.threads[1]);
    pid_t child = make_child();
    if (child == 0) {
        /* With no handlers, an emulator that ignores MADV_WIPEONFORK keeps every waiter. */
        if (lk_waiter_count(&witness) == 0) {
            CHECK_EQ(lk_chan_trysend(chan, &(int){1}), EAGAIN);
            CHECK_EQ(lk_chan_send_until(chan, &(int){1}, lk_after(MS)), ETIMEDOUT);
        }
        _exit(0);
    }
    check_child_passed(child);
    CHECK_EQ(lk_chan_send(chan, &(int){2}), 0);
    CHECK_EQ(lk_sem_post(&witness), 0);
    crew_join(&crew);
    lk_chan_free(chan);
}

TEST(child_sends_nothing_to_the_parents_receiver)
{
    check_child_has_no_receiver(fork_child);
}

TEST(distant_descendant_sends_nothing_to_it)
{
    if (UNDER_TSAN || UNDER_ASAN || is_emulated())
        test_skip("each fork is too slow under a sanitizer or an emulator");
    lk_chan *chan = lk_chan_new(sizeof(int), 0);
    struct crew crew = {0};
    crew_add_queued(&crew, chan, receive_one, chan);
    int depth = 0;
    pid_t child = 0;
    while (depth < 260 && (child = fork_child()) == 0) {
        depth++;
        CHECK_EQ(lk_chan_trysend(chan, &(int){1}), EAGAIN);
    }
    if (child)
        check_child_passed(child);
    if (depth)
        _exit(0);
    CHECK_EQ(lk_chan_send(chan, &(int){2}), 0);
    crew_join(&crew);
    lk_chan_free(chan);
}

TEST(child_whose_fork_handlers_have_not_run_sends_nothing_to_it_either)
{
    if (UNDER_TSAN || UNDER_ASAN)
        test_skip("a sanitizer needs its own fork handlers");
    check_child_has_no_receiver(_Fork);
}

TEST(child_can_initialise_and_use_a_barrier_that_had_a_waiter)
{
    need_threads_in_child();
    fork_with_waiter(&barrier_wait_kind, gate_cycle);
}

TEST_LOCKS(child_unlocks_what_the_forking_thread_held, 0)
{
    struct lock held, unused;
    lock_init(&held, kind);
    lock_init(&unused, kind);
    lock_acquire(&held);
    pid_t child = fork_child();
    CHECK(!lock_is_free(&held));
    lock_release(&held);
    CHECK(lock_is_free(&held));
    CHECK(lock_is_free(&unused));
    if (child == 0)
        _exit(0);
    check_child_passed(child);
}

static struct lock fork_lock;
static struct crew fork_crew;

static void lock_for_fork(void)
{
    lock_acquire(&fork_lock);
    crew_add(&fork_crew, 1, lock_pass_through, &fork_lock);
    lock_await_waiters(&fork_lock, 1);
}

static void unlock_after_fork(void)
{
    lock_release(&fork_lock);
}

TEST_LOCKS(atfork_handlers_may_lock_and_unlock, TIMED)
{
    lock_init(&fork_lock, kind);
    CHECK_EQ(pthread_atfork(lock_for_fork, unlock_after_fork, unlock_after_fork), 0);
    pid_t child = fork_child();
    lock_pass_through(&fork_lock);
    if (child == 0)
        _exit(0);
    check_child_passed(child);
    crew_join(&fork_crew);
}

struct forking_once {
    lk_once once;
    struct crew crew;
    pid_t child;
    int runs;
};

static void fork_inside_once(void *arg);

static void call_once(void *arg)
{
    struct forking_once *forking = arg;
    lk_once_call(&forking->once, fork_inside_once, forking);
    CHECK_EQ(forking->runs, 1);
}

static void fork_inside_once(void *arg)
{
    struct forking_once *forking = arg;
    forking->runs++;
    crew_add_queued(&forking->crew, &forking->once, call_once, forking);
    forking->child = fork_child();
}

TEST(child_finishes_the_once_that_it_forked_in)
{
    struct forking_once forking = {0};
    call_once(&forking);
    call_once(&forking);
    if (forking.child == 0)
        _exit(0);
    check_child_passed(forking.child);
    crew_join(&forking.crew);
}

struct bustle {
    struct lock lock;
    lk_sem sem;
    atomic_bool done;
};

static void keep_the_queues_busy(void *arg)
{
    struct bustle *bustle = arg;
    while (!bustle->done) {
        lock_pass_through(&bustle->lock);
        CHECK_EQ(lk_sem_wait_until(&bustle->sem, lk_after(US)), ETIMEDOUT);
        for (int i = 0; i < 100; i++)
            CHECK_LE(lk_waiter_count(&bustle->sem) + lk_waiter_count(&bustle->lock.object), 8);
    }
}

/* The other threads are caught spinning, queueing, waking and holding the guards of queues. */
TEST_LOCKS(fork_may_catch_other_threads_inside_the_library, TIMED)
{
    struct bustle bustle = {0};
    struct crew crew = {0};
    lock_init(&bustle.lock, kind);
    crew_add(&crew, 3, keep_the_queues_busy, &bustle);
    REPEAT_FOR (80 * MS) {
        lock_acquire(&bustle.lock);
        pid_t child = fork_child();
        lock_release(&bustle.lock);
        if (child == 0) {
            CHECK(lock_try(&bustle.lock));
            lock_release(&bustle.lock);
            CHECK_EQ(lk_sem_wait_until(&bustle.sem, lk_after(10 * US)), ETIMEDOUT);
            CHECK_EQ(lk_sem_post(&bustle.sem), 0);
            CHECK(lk_sem_trywait(&bustle.sem));
            _exit(0);
        }
        check_child_passed(child);
    }
    bustle.done = true;
    crew_join(&crew);
}

static void wait_for_post(void *sem)
{
    lk_sem_wait(sem);
}

struct slow_call {
    lk_once once;
    lk_sem finish;
};

static void call_slowly(void *arg)
{
    struct slow_call *call = arg;
    lk_once_call(&call->once, wait_for_post, &call->finish);
}

static void set_flag(void *flag)
{
    *(bool *)flag = true;
}

TEST(child_runs_a_once_that_another_thread_had_begun)
{
    struct slow_call call = {0};
    struct crew crew = {0};
    crew_add_queued(&crew, &call.finish, call_slowly, &call);
    pid_t child = fork_child();
    if (child == 0) {
        bool ran = false;
        CHECK_EQ(lk_once_call_until(&call.once, set_flag, &ran, 0), 0);
        CHECK(ran);
        _exit(0);
    }
    check_child_passed(child);
    lk_sem_post(&call.finish);
    crew_join(&crew);
}

/* What a child's fork handler often does in place of unlocking. */
TEST(zeroing_a_read_lock_leaves_no_hold_behind)
{
    for (int biased = 0; biased < 2; biased++) {
        lk_rwlock lock = LK_INIT;
        if (biased)
            make_read_mostly(&lock);
        lk_rwlock_rdlock(&lock);
        lock = (lk_rwlock)LK_INIT;
        lk_rwlock_rdlock(&lock);
        CHECK(!lk_rwlock_trywrlock(&lock));
        lk_rwlock_rdunlock(&lock);
        make_read_mostly(&lock);
        CHECK(lk_rwlock_trywrlock(&lock));
        lk_rwlock_wrunlock(&lock);
    }
}
