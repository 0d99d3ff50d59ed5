/* A delayed thread delays only itself. The search picks one waiter, or none, and a step of its wait
 * at which it stops for good. The others must finish, or the explorer reports a deadlock.
 *
 * With $PROMPT every waiter's record says that it wakes promptly, so that a waker appoints no
 * watcher for it. It then stops only in a signal handler, which the waker can tell. */
#include "chan/ring.h"
#include "lock/mutex.h"
#include "lock/rwlock.h"
#include "scenario.h"
#include "stopping.h"

#include <semaphore.h>
#include <unistd.h>

static sem_t ended; /* a unit for each waiter that has finished or stopped */
static sem_t never;
static bool has_stopped;
static int waiters;

static void stay(void)
{
    reach("stopped");
    has_stopped = true;
    sem_post(&ended);
    sem_wait(&never);
}

static void may_stop(const void *word, uint64_t mask, bool holds)
{
    bool prompt = getenv("PROMPT") != NULL;
    if (prompt)
        lk_current()->prompt_wakes = LK_PROMPT_WAKES;
    lk_explore_may_stop(
        &(struct lk_explore_stop){stay, &lk_this_thread()->busy, word, mask, holds, prompt});
}

static void must_go_on(void)
{
    lk_explore_may_stop(NULL);
}

static void finish(void)
{
    must_go_on();
    sem_post(&ended);
}

static void start_waiter(part *waiter)
{
    if (!waiters++) {
        sem_init(&ended, 0, 0);
        sem_init(&never, 0, 0);
    }
    start(waiter);
}

static void wait_for_the_rest(void)
{
    for (int i = 0; i < waiters; i++)
        sem_wait(&ended);
}

/* Runs the waiters, and `release` in the caller. That first lets them run, which spends none of the
 * bound, and for long enough that a sleeper which is not found asleep counts as absent. */
#define RELEASE(release, ...) release_waiters(release, (part *const[]){__VA_ARGS__, NULL})

static void release_waiters(part *release, part *const *parts)
{
    for (; *parts; parts++)
        start_waiter(*parts);
    usleep(1);
    release();
    wait_for_the_rest();
}

/* For a try call: by now a waiter that has stopped is late. */
static void let_reservations_lapse(void)
{
    usleep(2 * LK_PATIENCE_NS / 1000);
}

/* The mutex */

static lk_mutex mutex;
static int count;

static void add(void)
{
    may_stop(&mutex.word, LK_ID_MASK, false);
    lk_mutex_lock(&mutex);
    must_go_on();
    count++;
    lk_mutex_unlock(&mutex);
    finish();
}

static void unlock(void)
{
    lk_mutex_unlock(&mutex);
}

static void unlock_and_return(void)
{
    unlock();
    lk_mutex_lock(&mutex);
    unlock();
}

SCENARIO(mutex_serves_the_rest)
{
    lk_mutex_lock(&mutex);
    RELEASE(unlock, add, add);
    assert(count == 2 - has_stopped);
}

SCENARIO(mutex_serves_the_rest_of_three)
{
    lk_mutex_lock(&mutex);
    RELEASE(unlock, add, add, add);
    assert(count == 3 - has_stopped);
}

SCENARIO(mutex_serves_a_newcomer)
{
    lk_mutex_lock(&mutex);
    RELEASE(unlock_and_return, add);
}

SCENARIO(trylock_passes_a_lapsed_reservation)
{
    lk_mutex_lock(&mutex);
    RELEASE(unlock, add);
    if (lk_load(&mutex.word, LK_RELAXED) & LK_MUTEX_RESERVED)
        reach("reserved");
    let_reservations_lapse();
    assert(lk_mutex_trylock(&mutex));
}

/* The semaphore */

static lk_sem sem;

static void post(void)
{
    assert(lk_sem_post(&sem) == 0);
}

static void post_twice(void)
{
    post();
    post();
}

static void take_unit(void)
{
    may_stop(&sem.word, ~(uint64_t)UINT32_MAX, false);
    lk_sem_wait(&sem);
    finish();
}

static void borrow_unit(void)
{
    may_stop(&sem.word, ~(uint64_t)UINT32_MAX, false);
    lk_sem_wait(&sem);
    must_go_on();
    count++;
    post();
    finish();
}

SCENARIO(one_unit_serves_the_rest)
{
    RELEASE(post, borrow_unit, borrow_unit);
    assert(count == 2 - has_stopped);
}

SCENARIO(two_units_serve_the_rest)
{
    RELEASE(post_twice, take_unit, take_unit);
}

SCENARIO(trywait_passes_a_lapsed_reservation)
{
    RELEASE(post, borrow_unit);
    if (lk_load(&sem.word, LK_RELAXED) & LK_RESERVED)
        reach("reserved");
    let_reservations_lapse();
    assert(lk_sem_trywait(&sem));
}

/* The read-write lock */

static lk_rwlock rwlock;

static void read_count(void)
{
    may_stop(&rwlock.word, ~(uint64_t)UINT32_MAX, false);
    lk_rwlock_rdlock(&rwlock);
    must_go_on();
    assert(count >= 0);
    lk_rwlock_rdunlock(&rwlock);
    finish();
}

static void write_count(void)
{
    may_stop(&rwlock.word, ~(uint64_t)UINT32_MAX, false);
    lk_rwlock_wrlock(&rwlock);
    must_go_on();
    count++;
    lk_rwlock_wrunlock(&rwlock);
    finish();
}

static void end_write(void)
{
    lk_rwlock_wrunlock(&rwlock);
}

static void end_read(void)
{
    lk_rwlock_rdunlock(&rwlock);
}

SCENARIO(writer_leaves_a_reader_and_a_writer)
{
    lk_rwlock_wrlock(&rwlock);
    RELEASE(end_write, read_count, write_count);
}

SCENARIO(writer_leaves_two_readers)
{
    lk_rwlock_wrlock(&rwlock);
    RELEASE(end_write, read_count, read_count);
}

SCENARIO(writer_leaves_two_writers)
{
    lk_rwlock_wrlock(&rwlock);
    RELEASE(end_write, write_count, write_count);
}

SCENARIO(reader_leaves_a_writer_and_a_reader)
{
    lk_rwlock_rdlock(&rwlock);
    RELEASE(end_read, write_count, read_count);
}

static void leave_a_writer_to_lapse(void)
{
    lk_rwlock_wrlock(&rwlock);
    RELEASE(end_write, write_count);
    if (lk_load(&rwlock.word, LK_RELAXED) & LK_RESERVED)
        reach("reserved");
    let_reservations_lapse();
}

SCENARIO(trywrlock_passes_a_lapsed_reservation)
{
    leave_a_writer_to_lapse();
    assert(lk_rwlock_trywrlock(&rwlock));
}

SCENARIO(tryrdlock_passes_a_lapsed_reservation)
{
    leave_a_writer_to_lapse();
    assert(lk_rwlock_tryrdlock(&rwlock));
}

/* Buffered channels and select. Each has room for two, so no waiter needs another's item. */

static lk_chan *chan;
static lk_cancel token;

static uint64_t *cursor_of(void *ring, enum lk_side side)
{
    return &((struct lk_ring *)ring)->ends[side].cursor;
}

static void make_chan(void)
{
    chan = lk_chan_new(sizeof(int), 2);
    assert(chan);
}

static void put(void)
{
    assert(lk_chan_send(chan, &(int){1}) == 0);
}

static void get(void)
{
    int item = 0;
    assert(lk_chan_recv(chan, &item) == 0 && item == 1);
}

static void put_two(void)
{
    put();
    put();
}

static void get_two(void)
{
    get();
    get();
}

static void send_one(void)
{
    may_stop(cursor_of(chan, LK_SEND), ~LK_RING_FLAGS, false);
    put();
    finish();
}

static void receive_one(void)
{
    may_stop(cursor_of(chan, LK_RECV), ~LK_RING_FLAGS, false);
    get();
    finish();
}

static void select_one(void)
{
    int item = 0;
    lk_case cases[] = {lk_case_recv(chan, &item), lk_case_cancel(&token)};
    may_stop(cursor_of(chan, LK_RECV), ~LK_RING_FLAGS, false);
    assert(lk_select(cases, 2, NULL) == 0 && item == 1);
    finish();
}

SCENARIO(channel_serves_the_other_receiver)
{
    make_chan();
    RELEASE(put_two, receive_one, receive_one);
}

SCENARIO(channel_serves_the_other_sender)
{
    make_chan();
    put_two();
    RELEASE(get_two, send_one, send_one);
}

SCENARIO(channel_serves_the_other_select)
{
    make_chan();
    RELEASE(put_two, select_one, select_one);
}

SCENARIO(channel_serves_a_select_or_a_receiver)
{
    make_chan();
    RELEASE(put_two, select_one, receive_one);
}

SCENARIO(tryrecv_passes_a_lapsed_reservation)
{
    make_chan();
    RELEASE(put_two, receive_one);
    if (lk_load(cursor_of(chan, LK_RECV), LK_RELAXED) & LK_RESERVED)
        reach("reserved");
    let_reservations_lapse();
    assert(lk_chan_tryrecv(chan, &(int){0}) == 0);
}

/* Pipes */

static lk_pipe *bytes;

/* A claim on one end of a pipe sets BUSY in its cursor; see pipe.c. */
#define PIPE_CLAIM UINT64_C(2)

static void write_two(void)
{
    assert(lk_pipe_write(bytes, "aa", 2) == 2);
}

static void read_two(void)
{
    char both[2];
    assert(lk_pipe_read(bytes, both, 2) == 2);
}

static void read_byte(void)
{
    char byte = 0;
    may_stop(cursor_of(bytes, LK_RECV), PIPE_CLAIM, false);
    assert(lk_pipe_read(bytes, &byte, 1) == 1 && byte == 'a');
    finish();
}

static void write_byte(void)
{
    may_stop(cursor_of(bytes, LK_SEND), PIPE_CLAIM, false);
    assert(lk_pipe_write(bytes, "b", 1) == 1);
    finish();
}

SCENARIO(pipe_serves_the_other_reader)
{
    bytes = lk_pipe_new(2);
    RELEASE(write_two, read_byte, read_byte);
}

SCENARIO(pipe_serves_the_other_writer)
{
    bytes = lk_pipe_new(2);
    write_two();
    RELEASE(read_two, write_byte, write_byte);
}

/* Conditions and predicates */

static lk_cond cond;
static bool is_open;

static bool has_opened(void *unused)
{
    (void)unused;
    return is_open;
}

static void wait_for_broadcast(void)
{
    lk_mutex_lock(&mutex);
    may_stop(&mutex.word, LK_ID_MASK, true);
    while (!is_open)
        lk_cond_wait(&cond, &mutex);
    must_go_on();
    unlock();
    finish();
}

static void await_opening(void)
{
    lk_mutex_lock(&mutex);
    may_stop(&mutex.word, LK_ID_MASK, true);
    lk_mutex_await(&mutex, has_opened, NULL);
    must_go_on();
    unlock();
    finish();
}

/* A sleeper counts as absent only once it has had time to fall asleep. */
static void lock_and_open(void)
{
    lk_mutex_lock(&mutex);
    let_reservations_lapse();
    is_open = true;
}

static void open_and_unlock(void)
{
    lock_and_open();
    unlock();
}

static void broadcast_and_unlock(void)
{
    lock_and_open();
    lk_cond_broadcast(&cond);
    unlock();
}

static void unlock_and_broadcast(void)
{
    open_and_unlock();
    lk_cond_broadcast(&cond);
}

SCENARIO(broadcast_under_the_mutex_wakes_the_rest)
{
    RELEASE(broadcast_and_unlock, wait_for_broadcast, wait_for_broadcast);
}

SCENARIO(broadcast_without_the_mutex_wakes_the_rest)
{
    RELEASE(unlock_and_broadcast, wait_for_broadcast, wait_for_broadcast);
}

SCENARIO(predicate_wakes_the_rest)
{
    RELEASE(open_and_unlock, await_opening, await_opening);
}

/* Closing and cancelling */

static void close_chan(void)
{
    lk_chan_close(chan);
}

static void cancel(void)
{
    lk_cancel_request(&token);
}

static void receive_the_close(void)
{
    may_stop(NULL, 0, false);
    assert(lk_chan_recv(chan, &(int){0}) == EPIPE);
    finish();
}

static void wait_until_cancelled(void)
{
    lk_cancel_bind(&token);
    may_stop(NULL, 0, false);
    assert(lk_sem_wait_until(&sem, LK_FOREVER) == ECANCELED);
    finish();
}

static void post_and_cancel(void)
{
    post();
    cancel();
}

static void borrow_unless_cancelled(void)
{
    lk_cancel_bind(&token);
    may_stop(&sem.word, ~(uint64_t)UINT32_MAX, false);
    int result = lk_sem_wait_until(&sem, LK_FOREVER);
    must_go_on();
    if (result == 0)
        post();
    finish();
}

SCENARIO(close_wakes_the_rest)
{
    make_chan();
    RELEASE(close_chan, receive_the_close, receive_the_close);
}

SCENARIO(cancellation_wakes_the_rest)
{
    RELEASE(cancel, wait_until_cancelled, wait_until_cancelled);
}

SCENARIO(cancelled_waiter_holds_up_nobody)
{
    RELEASE(post_and_cancel, borrow_unless_cancelled, borrow_unit);
}
