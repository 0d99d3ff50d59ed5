/* Right programs that wait in loops. */
#include "cases.h"

#include <sched.h>
#include <unistd.h>

static atomic_int word, flag;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static bool ready;

static void count_and_unlock(void)
{
    count();
    STORE(word, 0, release);
}

static void lock_word(void)
{
    while (SWAP(word, 1, acquire)) {
        while (LOAD(word, relaxed))
            __builtin_ia32_pause();
    }
}

static void test_and_test_and_set(void)
{
    lock_word();
    count_and_unlock();
}

static void weak_cas(void)
{
    for (int free = 0; !atomic_compare_exchange_weak(&word, &free, 1);)
        free = 0;
    count_and_unlock();
}

static void bounded_backoff(void)
{
    for (int tries = 0; SWAP(word, 1, acquire);) {
        if (++tries == 20) {
            sched_yield();
            tries = 0;
        }
    }
    count_and_unlock();
}

static void capped_backoff(void)
{
    for (unsigned delay = 1; SWAP(word, 1, acquire); delay = delay < 1024 ? 2 * delay : delay)
        usleep(delay);
    count_and_unlock();
}

static void ticket(void)
{
    static atomic_int next, serving;
    int mine = atomic_fetch_add_explicit(&next, 1, memory_order_relaxed);
    while (LOAD(serving, acquire) != mine) {
    }
    count();
    STORE(serving, mine + 1, release);
}

struct node {
    _Atomic(struct node *) next;
    atomic_bool waiting;
};

static void mcs(void)
{
    static _Atomic(struct node *) tail;
    struct node node = {NULL, true};
    struct node *before = SWAP(tail, &node, acq_rel);
    if (before) {
        STORE(before->next, &node, release);
        while (LOAD(node.waiting, acquire)) {
        }
    }
    count();
    struct node *next = &node;
    if (atomic_compare_exchange_strong(&tail, &next, NULL))
        return;
    while (!(next = LOAD(node.next, acquire))) {
    }
    STORE(next->waiting, false, release);
}

static atomic_int wants[2], turn;

static void peterson(int me)
{
    wants[me] = 1;
    turn = !me;
    while (wants[!me] && turn != me) {
    }
    count();
    wants[me] = 0;
}

static void peterson_0(void)
{
    peterson(0);
}

static void peterson_1(void)
{
    peterson(1);
}

static atomic_int sequence, halves[2];

static void seqlock_writer(void)
{
    for (int round = 1; round <= 2; round++) {
        STORE(sequence, 2 * round - 1, relaxed);
        atomic_thread_fence(memory_order_release);
        STORE(halves[0], round, relaxed);
        STORE(halves[1], round, relaxed);
        STORE(sequence, 2 * round, release);
    }
}

static void seqlock_reader(void)
{
    int before, difference;
    do {
        before = LOAD(sequence, acquire);
        difference = LOAD(halves[0], relaxed) - LOAD(halves[1], relaxed);
        atomic_thread_fence(memory_order_acquire);
    } while (before % 2 || LOAD(sequence, relaxed) != before);
    assert(difference == 0);
}

static void poll_under_mutex(void)
{
    for (bool seen = false; !seen;) {
        pthread_mutex_lock(&mutex);
        seen = ready;
        pthread_mutex_unlock(&mutex);
    }
}

static void poll_holding_mutex(void)
{
    pthread_mutex_lock(&mutex);
    while (!flag) {
        pthread_mutex_unlock(&mutex);
        pthread_mutex_lock(&mutex);
    }
    pthread_mutex_unlock(&mutex);
}

static void set_under_mutex(void)
{
    pthread_mutex_lock(&mutex);
    ready = true;
    flag = 1;
    pthread_mutex_unlock(&mutex);
}

static void poll_holding_spin_lock(void)
{
    lock_word();
    while (!ready) {
        STORE(word, 0, release);
        lock_word();
    }
    STORE(word, 0, release);
}

static void set_under_spin_lock(void)
{
    lock_word();
    ready = true;
    STORE(word, 0, release);
}

static void trylock_loop(void)
{
    while (pthread_mutex_trylock(&mutex) != 0)
        sched_yield();
    count();
    pthread_mutex_unlock(&mutex);
}

static void lock_both(pthread_mutex_t *first, pthread_mutex_t *second)
{
    for (;;) {
        pthread_mutex_lock(first);
        if (pthread_mutex_trylock(second) == 0)
            break;
        pthread_mutex_unlock(first);
    }
    count();
    pthread_mutex_unlock(second);
    pthread_mutex_unlock(first);
}

static void lock_forwards(void)
{
    lock_both(&mutex, &other);
}

static void lock_backwards(void)
{
    lock_both(&other, &mutex);
}

const struct program_case spin_cases[] = {
    RIGHT("nested_spin_loops", counted_three, test_and_test_and_set, test_and_test_and_set,
          test_and_test_and_set),
    RIGHT("weak_cas_loop", counted_three, weak_cas, weak_cas, weak_cas),
    RIGHT("bounded_backoff", counted_two, bounded_backoff, bounded_backoff),
    RIGHT("capped_backoff", counted_two, capped_backoff, capped_backoff),
    RIGHT("ticket_lock", counted_three, ticket, ticket, ticket),
    RIGHT("mcs_lock", counted_three, mcs, mcs, mcs),
    RIGHT("peterson", counted_two, peterson_0, peterson_1),
    RIGHT("seqlock", NULL, seqlock_reader, seqlock_writer),
    RIGHT("polling_under_a_mutex", NULL, poll_under_mutex, poll_under_mutex, set_under_mutex),
    RIGHT("polling_that_holds_a_mutex", NULL, poll_holding_mutex, set_under_mutex),
    RIGHT("polling_that_holds_a_spin_lock", NULL, poll_holding_spin_lock, set_under_spin_lock),
    RIGHT("trylock_loop", counted_three, trylock_loop, trylock_loop, trylock_loop),
    RIGHT("trylock_in_opposite_orders", counted_two, lock_forwards, lock_backwards),
    WRONG("pollers_with_no_setter", "endless spin", NULL, poll_under_mutex, poll_under_mutex),
    WRONG("holders_with_no_setter", "endless spin", NULL, poll_holding_mutex, poll_holding_mutex),
    {0}};
