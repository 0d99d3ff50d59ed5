/* What the POSIX cases share. They use only libc, and each must pass on glibc and on the drop-in.
 */
#ifndef TESTS_POSIX_H
#define TESTS_POSIX_H

#include <pthread.h>
#include <time.h>

#include "host.h"

#define OK(call) CHECK_EQ(call, 0)

/* A wait that must time out, and one that must not. */
#define BRIEF (3 * MS)
#define AGES (3600 * SECOND)

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares the name */
#define EACH_CLOCK(name) for (clockid_t name = CLOCK_REALTIME; name <= CLOCK_MONOTONIC; name++)

extern bool on_drop_in;

struct timespec after(clockid_t clock, int64_t nanoseconds);
bool has_come(clockid_t clock, struct timespec time);

/* A call on a thread of its own. Its result is CANCELLED if it never returns. */
enum { CANCELLED = -1 };

struct call {
    int (*function)(void *);
    void *object;
    struct test_thread *thread;
    pthread_t handle;
    atomic_bool started;
    atomic_int result;
};

struct call *start(int (*function)(void *), void *object);
/* Returns once the call is asleep, and fails if it returns instead. */
struct call *start_blocked(int (*function)(void *), void *object);
int finish(struct call *call);
int elsewhere(int (*function)(void *), void *object);
/* Runs it on several threads at once. Each must return 0. */
void in_crowd(int (*function)(void *), void *object);
enum { CROWD = 4 };
/* Runs it in a forked child, and fails if that does. */
void in_child(void (*check)(void));

/* The pthread calls, in the shape that start() takes. A visit locks and unlocks. */
int lock(void *mutex);
int unlock(void *mutex);
int visit(void *mutex);
int try_visit(void *mutex);
int begin_read(void *rwlock);
int end_hold(void *rwlock);
int visit_to_read(void *rwlock);
int visit_to_write(void *rwlock);
int try_to_read(void *rwlock);
int try_to_write(void *rwlock);

enum feature { PRIVATE, SHARED, ROBUST, INHERITING, FEATURES };

void init_mutex(pthread_mutex_t *mutex, int type, enum feature feature);
void init_cond(pthread_cond_t *cond, clockid_t clock, bool shared);
void *map_shared(size_t size);

/* Tickets that threads wait for. The mutex checks errors, so an unlock proves who held it. */
struct booth {
    pthread_mutex_t mutex;
    pthread_cond_t cond;
    int tickets;
    int waiting;
    int cleanups;
};

void init_booth(struct booth *booth, enum feature mutex, bool shared_cond);
/* Runs the check on a new booth for each kind of mutex with each kind of condition variable. */
void in_every_pairing(void (*check)(struct booth *));
int take_ticket(void *booth);
/* Returns once the call has released the mutex in its wait. */
struct call *start_waiter(int (*function)(void *), struct booth *booth);
void await_waiters(struct booth *booth, int count);
void add_tickets(struct booth *booth, int count, int (*notify)(pthread_cond_t *));
/* The cleanup handler of a waiter. */
void leave_booth(void *booth);

#endif
