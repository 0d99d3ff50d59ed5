/* Mistakes that ThreadSanitizer must report. Usage: tsan_wrong CASE [KIND] */
#include "tsan_user.h"

#include <sched.h>

static volatile int shared;
static struct any_lock locks[THREADS];
static void (*turn_body)(int);
static int turn;

/* Relaxed, so the threads go one by one and yet nothing orders them. */
static void take_turn(int thread)
{
    while (lk_load(&turn, LK_RELAXED) != thread)
        sched_yield();
    turn_body(thread);
    lk_store(&turn, thread + 1, LK_RELAXED);
}

static void in_turn(void (*body)(int))
{
    turn_body = body;
    on_threads(take_turn);
}

static void write_under_own_lock(int thread)
{
    any_acquire(&locks[thread], PLAIN);
    shared = thread;
    any_release(&locks[thread]);
}

static void different_locks(void)
{
    in_turn(write_under_own_lock);
}

static void write_after_unlocking(int thread)
{
    any_acquire(locks, PLAIN);
    any_release(locks);
    shared = thread;
}

static void unlocked_access(void)
{
    in_turn(write_after_unlocking);
}

static void write_under_read_lock(int thread)
{
    LK_SCOPED_RDLOCK(&locks->rwlock);
    shared = thread;
}

static void writing_reader(void)
{
    in_turn(write_under_read_lock);
}

/* Each timeout goes through the wait table, whose own locking must not count as ordering. */
static void write_between_timeouts(int thread)
{
    static lk_sem empty;
    CHECK(lk_sem_wait_until(&empty, lk_after(1000000)) != 0);
    shared = thread;
    CHECK(lk_sem_wait_until(&empty, lk_after(1000000)) != 0);
}

static void shared_wait_queue(void)
{
    in_turn(write_between_timeouts);
}

static void lock_own_then_next(int thread)
{
    struct any_lock *next = &locks[(thread + 1) % THREADS];
    any_acquire(&locks[thread], PLAIN);
    any_acquire(next, PLAIN);
    any_release(next);
    any_release(&locks[thread]);
}

static void inverted_order(void)
{
    in_turn(lock_own_then_next);
}

int main(int argc, char **argv)
{
    static const struct named_case cases[] = {
        CASE(different_locks),   CASE(unlocked_access), CASE(writing_reader),
        CASE(shared_wait_queue), CASE(inverted_order),
    };
    static const char *const kinds[KINDS] = {"mutex", "rwlock", "pi_mutex", "spin", "queue_spin"};
    enum kind kind = MUTEX;
    while (argc > 2 && strcmp(kinds[kind], argv[2]) != 0)
        CHECK(++kind < KINDS);
    for (int i = 0; i < THREADS; i++)
        locks[i].kind = kind;
    return RUN_CASE(cases, argc, argv);
}
