/* Right uses of each primitive, in which only the primitive orders the accesses to `shared`. */
#include "tsan_user.h"

#include <sched.h>

enum { ROUNDS = 200 };

static int shared;
static struct any_lock any;
static lk_mutex mutex;
static lk_cond cond;
static lk_rwlock rwlock;
static lk_sem sems[THREADS];
static lk_once once;
static lk_barrier barrier;

/* Yields now and then, so that the others have to wait. */
static void bump(void)
{
    if (++shared % 16 == 0)
        sched_yield();
}

static void with_any_lock(int thread)
{
    for (int round = 0; round < ROUNDS; round++) {
        if (!any_acquire(&any, (enum way)((thread + round) % WAYS)))
            any_acquire(&any, PLAIN);
        bump();
        any_release(&any);
    }
}

static void with_fair_unlock(int thread)
{
    (void)thread;
    for (int round = 0; round < ROUNDS; round++) {
        lk_mutex_lock(&mutex);
        bump();
        lk_mutex_unlock_fair(&mutex);
    }
}

static void with_readers(int thread)
{
    for (int round = 0; round < ROUNDS; round++) {
        lk_rwlock_wrlock(&rwlock);
        bump();
        int seen = shared;
        lk_rwlock_downgrade(&rwlock);
        lk_rwlock_rdlock(&rwlock);
        CHECK(shared == seen);
        lk_rwlock_rdunlock(&rwlock);
        lk_rwlock_rdunlock(&rwlock);
        for (int read = 0; read < (round % 100 == 0 ? 2000 : 2); read++) {
            if (!(thread == 0 && lk_rwlock_tryrdlock(&rwlock)) &&
                !(thread == 1 && lk_rwlock_rdlock_until(&rwlock, lk_after(20000)) == 0))
                lk_rwlock_rdlock(&rwlock);
            CHECK(shared >= seen);
            lk_rwlock_rdunlock(&rwlock);
        }
    }
}

static bool is_turn_of(void *thread)
{
    return shared % THREADS == *(int *)thread;
}

static void with_cond(int thread)
{
    for (int round = 0; round < ROUNDS; round++) {
        LK_SCOPED_LOCK(&mutex);
        while (!is_turn_of(&thread)) {
            if (round % 2)
                lk_cond_wait(&cond, &mutex);
            else
                lk_cond_wait_until(&cond, &mutex, lk_after(20000));
        }
        bump();
        lk_cond_signal(&cond);
        lk_cond_broadcast(&cond);
    }
}

static void with_await(int thread)
{
    for (int round = 0; round < ROUNDS; round++) {
        int argument = thread; /* other threads read it, and each round writes it afresh */
        LK_SCOPED_LOCK(&mutex);
        if (round % 2 || lk_mutex_await_until(&mutex, is_turn_of, &argument, lk_after(20000)) != 0)
            lk_mutex_await(&mutex, is_turn_of, &argument);
        bump();
    }
}

static void with_semaphores(int thread)
{
    lk_sem *mine = &sems[thread];
    for (int round = 0; round < ROUNDS; round++) {
        if (!(round % WAYS == TRY && lk_sem_trywait(mine)) &&
            !(round % WAYS == TIMED && lk_sem_wait_until(mine, lk_after(20000)) == 0))
            lk_sem_wait(mine);
        bump();
        CHECK(lk_sem_post(&sems[(thread + 1) % THREADS]) == 0);
    }
}

static void with_barrier(int thread)
{
    for (int round = 0; round < ROUNDS * THREADS; round++) {
        if (round % THREADS == thread)
            bump();
        if (round % 2 || lk_barrier_wait_until(&barrier, lk_after(20000)) != 0)
            lk_barrier_wait(&barrier);
    }
}

static void initialise(void *unused)
{
    (void)unused;
    while (lk_waiter_count(&once) == 0)
        sched_yield();
    shared = ROUNDS * THREADS;
}

/* One thread initialises, one waits for it, and the last comes late enough for the inline path. */
static void with_once(int thread)
{
    while (thread == 0 && lk_load(&once.word, LK_RELAXED) != LK_ONCE_DONE)
        sched_yield();
    lk_once_call(&once, initialise, NULL);
    CHECK(shared == ROUNDS * THREADS);
}

static struct counted {
    lk_mutex mutex;
    int references;
} * objects[ROUNDS];

static void with_last_owner_freeing(int thread)
{
    (void)thread;
    for (int i = 0; i < ROUNDS; i++) {
        lk_mutex_lock(&objects[i]->mutex);
        bool last = ++objects[i]->references == THREADS;
        lk_mutex_unlock(&objects[i]->mutex);
        if (last) {
            free(objects[i]);
            lk_fetch_add(&shared, THREADS, LK_RELAXED);
        }
    }
}

static lk_chan *chans[THREADS];
static lk_pipe *pipes[THREADS];

/* The turn goes round a ring. The first thread starts with it, and the last keeps it at the end. */
static void in_ring(int thread, void (*take)(int, int), void (*pass)(int, int))
{
    for (int round = 0; round < ROUNDS; round++) {
        if (thread > 0 || round > 0)
            take(thread, round % WAYS);
        bump();
        if (thread < THREADS - 1 || round < ROUNDS - 1)
            pass((thread + 1) % THREADS, round / WAYS % WAYS);
    }
}

static void take_item(int from, int way)
{
    int item;
    if (!(way == TRY && lk_chan_tryrecv(chans[from], &item) == 0) &&
        !(way == TIMED &&
          lk_chan_recv_many_until(chans[from], &item, 1, NULL, lk_after(20000)) == 0))
        CHECK(lk_chan_recv(chans[from], &item) == 0);
    CHECK(item == shared);
}

static void pass_item(int to, int way)
{
    int item = shared;
    if (!(way == TRY && lk_chan_trysend(chans[to], &item) == 0) &&
        !(way == TIMED && lk_chan_send_until(chans[to], &item, lk_after(20000)) == 0))
        CHECK(lk_chan_send(chans[to], &item) == 0);
}

static void with_channels(int thread)
{
    in_ring(thread, take_item, pass_item);
}

static void select_one(lk_case wanted, int way)
{
    static lk_cancel never;
    lk_case cases[] = {lk_case_cancel(&never), wanted};
    size_t chosen;
    if (!(way == TRY && lk_tryselect(cases, 2, &chosen) == 0) &&
        !(way == TIMED && lk_select_until(cases, 2, &chosen, lk_after(20000)) == 0))
        CHECK(lk_select(cases, 2, &chosen) == 0);
}

static void take_by_select(int from, int way)
{
    int item;
    select_one(lk_case_recv(chans[from], &item), way);
    CHECK(item == shared);
}

static void pass_by_select(int to, int way)
{
    int item = shared;
    select_one(lk_case_send(chans[to], &item), way);
}

static void with_select(int thread)
{
    in_ring(thread, take_by_select, pass_by_select);
}

static void take_byte(int from, int way)
{
    char byte;
    if (way != TRY || lk_pipe_tryread(pipes[from], &byte, 1, NULL) != 0)
        CHECK(lk_pipe_read(pipes[from], &byte, 1) == 1);
}

static void pass_byte(int to, int way)
{
    if (way != TRY || lk_pipe_trywrite(pipes[to], "x", 1, NULL) != 0)
        CHECK(lk_pipe_write(pipes[to], "x", 1) == 1);
}

static void with_pipes(int thread)
{
    in_ring(thread, take_byte, pass_byte);
}

static void run(const char *name, void (*body)(int))
{
    fprintf(stderr, "%s\n", name);
    shared = 0;
    on_threads(body);
    CHECK(shared == ROUNDS * THREADS);
}
#define RUN(body) run(#body, body)

int main(void)
{
    for (any.kind = MUTEX; any.kind < KINDS; any.kind++)
        RUN(with_any_lock);
    RUN(with_fair_unlock);
    RUN(with_readers);
    RUN(with_cond);
    RUN(with_await);
    CHECK(lk_sem_init(&sems[0], 1) == 0);
    RUN(with_semaphores);
    CHECK(lk_barrier_init(&barrier, THREADS) == 0);
    RUN(with_barrier);
    RUN(with_once);
    for (int i = 0; i < ROUNDS; i++) {
        objects[i] = calloc(1, sizeof(struct counted));
        CHECK(objects[i] != NULL);
    }
    RUN(with_last_owner_freeing);
    for (size_t capacity = 0; capacity <= 2; capacity++) {
        for (int i = 0; i < THREADS; i++) {
            chans[i] = lk_chan_new(sizeof(int), capacity);
            pipes[i] = lk_pipe_new(capacity + 1);
            CHECK(chans[i] != NULL && pipes[i] != NULL);
        }
        RUN(with_channels);
        RUN(with_select);
        RUN(with_pipes);
        for (int i = 0; i < THREADS; i++) {
            lk_chan_free(chans[i]);
            lk_pipe_free(pipes[i]);
        }
    }
    return 0;
}
