/* Right programs that lean on what the explorer models of libc and the kernel. */
#include "cases.h"

#include <errno.h>
#include <latchkey.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <threads.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static sem_t sem;
static atomic_int word;
static bool ready;

/* The third mutex of Drepper's "Futexes Are Tricky". */
static void futex_mutex(void)
{
    int free = 0;
    if (!atomic_compare_exchange_strong(&word, &free, 1)) {
        while (SWAP(word, 2, acquire))
            syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 2, NULL);
    }
    count();
    if (SWAP(word, 0, release) == 2)
        syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1);
}

static void latchkey_mutex(void)
{
    static lk_mutex lock;
    lk_mutex_lock(&lock);
    count();
    lk_mutex_unlock(&lock);
}

static struct timespec in_a_second(void)
{
    struct timespec when;
    clock_gettime(CLOCK_REALTIME, &when);
    when.tv_sec++;
    return when;
}

static void signal_ready(void)
{
    pthread_mutex_lock(&mutex);
    ready = true;
    pthread_mutex_unlock(&mutex);
    pthread_cond_broadcast(&cond);
}

static void wait_until_ready(void)
{
    pthread_mutex_lock(&mutex);
    while (!ready)
        pthread_cond_wait(&cond, &mutex);
    pthread_mutex_unlock(&mutex);
}

static void wait_or_give_up(void)
{
    struct timespec deadline = in_a_second();
    pthread_mutex_lock(&mutex);
    while (!ready && pthread_cond_timedwait(&cond, &mutex, &deadline) != ETIMEDOUT) {
    }
    assert(ready || time(NULL) >= deadline.tv_sec);
    pthread_mutex_unlock(&mutex);
}

static void wait_through_timeouts(void)
{
    struct timespec deadline = in_a_second();
    pthread_mutex_lock(&mutex);
    while (!ready)
        pthread_cond_timedwait(&cond, &mutex, &deadline);
    pthread_mutex_unlock(&mutex);
}

static void time_out_alone(void)
{
    struct timespec deadline = in_a_second();
    sem_init(&sem, 0, 0);
    assert(sem_timedwait(&sem, &deadline) == -1 && errno == ETIMEDOUT);
    wait_or_give_up();
}

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static int pair[2];

static void read_locked(void)
{
    pthread_rwlock_rdlock(&rwlock);
    assert(pair[0] == pair[1]);
    pthread_rwlock_unlock(&rwlock);
}

static void write_locked(void)
{
    pthread_rwlock_wrlock(&rwlock);
    pair[0] = pair[1] = 1;
    pthread_rwlock_unlock(&rwlock);
}

static void lock_recursively(void)
{
    static pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    pthread_mutex_lock(&recursive);
    pthread_mutex_lock(&recursive);
    pthread_mutex_unlock(&recursive);
    count();
    pthread_mutex_unlock(&recursive);
}

static mtx_t c11_mutex;
static cnd_t c11_cond;

static int c11_signaller(void *unused)
{
    (void)unused;
    mtx_lock(&c11_mutex);
    ready = true;
    cnd_signal(&c11_cond);
    mtx_unlock(&c11_mutex);
    thrd_exit(-7);
}

static void c11_threads(void)
{
    thrd_t thread;
    int value;
    mtx_init(&c11_mutex, mtx_plain);
    cnd_init(&c11_cond);
    thrd_create(&thread, c11_signaller, NULL);
    mtx_lock(&c11_mutex);
    while (!ready)
        cnd_wait(&c11_cond, &c11_mutex);
    mtx_unlock(&c11_mutex);
    thrd_join(thread, &value);
    assert(value == -7);
    cnd_destroy(&c11_cond);
    mtx_destroy(&c11_mutex);
}

static void use_thread_locals(void)
{
    static _Thread_local int own = 5;
    int mine = errno = ++word;
    own += mine;
    word++;
    assert(own == 5 + mine && errno == mine);
}

static pthread_key_t key;

static void count_locked(void *value)
{
    pthread_mutex_lock(&mutex);
    count();
    pthread_mutex_unlock(&mutex);
    free(value);
}

static void create_key(void)
{
    assert(!ready);
    ready = pthread_key_create(&key, count_locked) == 0;
}

static void use_key(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_key);
    assert(ready && !pthread_getspecific(key));
    pthread_setspecific(key, malloc(1));
}

static pthread_barrier_t barrier;

static void meet_twice(void)
{
    int me = word++;
    pair[me] = 1;
    if (pthread_barrier_wait(&barrier) != 0)
        count();
    assert(pair[!me] == 1);
    if (pthread_barrier_wait(&barrier) != 0)
        count();
    pair[me] = 2;
}

static void use_barrier(void)
{
    pthread_barrier_init(&barrier, NULL, 2);
    run_together(meet_twice, meet_twice);
    pthread_barrier_destroy(&barrier);
}

static int constructed;

__attribute__((constructor)) static void construct(void)
{
    constructed++;
}

static void bump(void)
{
    word++;
}

static void start_fresh(void)
{
    static int runs, seven = 7;
    assert(constructed == 1 && runs++ == 0 && seven++ == 7);
    static unsigned char *zeroed;
    zeroed = calloc(64, 1);
    assert(zeroed[63] == 0);
    memset(zeroed, 1, 64);
    run_together(bump, bump);
}

static void *post_and_linger(void *unused)
{
    ready = true;
    sem_post(&sem);
    while (word == 0) {
    }
    return unused;
}

static void leave_a_detached_thread(void)
{
    pthread_t thread;
    sem_init(&sem, 0, 0);
    pthread_create(&thread, NULL, post_and_linger, NULL);
    pthread_detach(thread);
    sem_wait(&sem);
    assert(ready);
}

static int mixed;

static void fail_to_swap(void)
{
    int absent = 1;
    __atomic_compare_exchange_n(&mixed, &absent, 2, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

static void read_plainly(void)
{
    assert(mixed == 0);
}

const struct program_case library_cases[] = {
    RIGHT("futex_mutex", counted_two, futex_mutex, futex_mutex),
    RIGHT("latchkey_mutex", counted_two, latchkey_mutex, latchkey_mutex),
    RIGHT("broadcast", NULL, wait_until_ready, wait_until_ready, signal_ready),
    RIGHT("timed_wait", NULL, wait_or_give_up, signal_ready),
    RIGHT("timed_wait_in_a_loop", NULL, wait_through_timeouts, signal_ready),
    RIGHT("timeout_with_no_waker", NULL, time_out_alone),
    RIGHT("rwlock", NULL, read_locked, write_locked, read_locked),
    RIGHT("recursive_mutex", counted_two, lock_recursively, lock_recursively),
    RIGHT("c11_threads", NULL, c11_threads),
    RIGHT("thread_locals", NULL, use_thread_locals, use_thread_locals),
    RIGHT("keys_and_once", counted_three, use_key, use_key, use_key),
    RIGHT("barrier", counted_two, use_barrier),
    RIGHT("fresh_globals_heap_and_constructors", NULL, start_fresh),
    RIGHT("detached_thread", NULL, leave_a_detached_thread),
    RIGHT("failed_cas_is_only_a_read", NULL, fail_to_swap, read_plainly),
    {0}};
