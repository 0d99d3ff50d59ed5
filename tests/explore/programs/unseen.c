/* Programs that would be called clean if the explorer overlooked something, and right ones that
 * use what it could easily refuse. */
#include "cases.h"

#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

static atomic_int flag, flags[2];
static int plain, entered;
static char text[8];

/* Code that hides from the sanitizer */

__attribute__((no_sanitize("thread"))) static void add_unsanitised(void)
{
    plain++;
}

static void publish_as_shipped(void)
{
    plain = 1;
#if defined(__SANITIZE_THREAD__)
    STORE(flag, 1, release);
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
    STORE(flag, 1, release);
#endif
#endif
    if (!LOAD(flag, relaxed))
        STORE(flag, 1, relaxed);
}

static void subscribe(void)
{
    if (flag)
        assert(plain);
}

static void format_text(void)
{
    (void)snprintf(text, sizeof text, "%d", 7);
}

static void print_text(void)
{
    printf("%d %f %s", 1, 0.5, text);
}

static void search_text(void)
{
    assert(!strchr(text, 'x'));
}

/* seq_cst */

static bool enter(int me)
{
    STORE(flags[me], 1, release);
    return flags[me] && !flags[!me];
}

static void enter_first(void)
{
    plain = enter(0);
}

static void enter_second(void)
{
    entered = enter(1);
}

static void not_both_entered(void)
{
    assert(!(plain && entered));
}

/* Ends of objects and threads */

static void lock_destroyed_mutex(void)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_destroy(&mutex);
    pthread_mutex_lock(&mutex);
}

static void lock_destroyed_rwlock(void)
{
    pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
    pthread_rwlock_destroy(&lock);
    (void)pthread_rwlock_tryrdlock(&lock);
}

static void signal_destroyed_condition(void)
{
    pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    pthread_cond_destroy(&cond);
    pthread_cond_signal(&cond);
}

static void post_destroyed_semaphore(void)
{
    sem_t sem;
    sem_init(&sem, 0, 0);
    sem_destroy(&sem);
    sem_post(&sem);
}

static void make_mutex_again(void)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_destroy(&mutex);
    pthread_mutex_init(&mutex, NULL);
    assert(pthread_mutex_lock(&mutex) == 0);
}

static pthread_mutex_t mutexes[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

static void *lock_both(void *first)
{
    pthread_mutex_t *second = first == mutexes ? &mutexes[1] : mutexes;
    pthread_mutex_lock(first);
    pthread_mutex_lock(second);
    pthread_mutex_unlock(second);
    pthread_mutex_unlock(first);
    return NULL;
}

static void leave_a_cycle(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, lock_both, &mutexes[0]);
    pthread_create(&thread, NULL, lock_both, &mutexes[1]);
}

static void leave_a_waiter(void)
{
    pthread_t thread;
    pthread_mutex_lock(&mutexes[1]);
    pthread_create(&thread, NULL, lock_both, mutexes);
}

static void append(void *letter)
{
    text[strlen(text)] = *(const char *)letter;
}

static void exit_with_handlers(void)
{
    pthread_cleanup_push(append, "b");
    pthread_cleanup_push(append, "x");
    pthread_cleanup_pop(0);
    pthread_cleanup_push(append, "a");
    pthread_exit(NULL);
    pthread_cleanup_pop(0);
    pthread_cleanup_pop(0);
}

static void handlers_ran(void)
{
    assert(strcmp(text, "ab") == 0);
}

/* Sizes */

struct top {
    _Alignas(16) long value;
    long tag;
};
static _Atomic struct top top;

static void step_top(void)
{
    struct top old = atomic_load(&top);
    while (!atomic_compare_exchange_weak(&top, &old, ((struct top){old.value + 1, old.tag + 2}))) {
    }
}

static void step_top_carelessly(void)
{
    struct top old = atomic_load(&top);
    atomic_store(&top, ((struct top){old.value + 1, old.tag + 2}));
}

static void stepped_twice(void)
{
    struct top now = atomic_load(&top);
    assert(now.value == 2 && now.tag == 4);
}

static union {
    _Atomic uint32_t whole;
    _Atomic uint16_t halves[2]; /* who is served, and the next ticket */
} tickets;

static void take_ticket(void)
{
    uint32_t mine = atomic_fetch_add_explicit(&tickets.whole, 1 << 16, memory_order_relaxed) >> 16;
    while (LOAD(tickets.halves[0], acquire) != mine) {
    }
    count();
    STORE(tickets.halves[0], (uint16_t)(mine + 1), release);
}

static void *set_last(void *slot)
{
    *(int *)slot = 1;
    return NULL;
}

static void start_many(bool two_share)
{
    enum { MANY = 100 };
    static int slots[MANY];
    pthread_t threads[MANY];
    for (int i = 0; i < MANY; i++)
        pthread_create(&threads[i], NULL, set_last, &slots[two_share && i == MANY - 1 ? 70 : i]);
    for (int i = 0; i < MANY; i++)
        pthread_join(threads[i], NULL);
}

static void start_many_apart(void)
{
    start_many(false);
}

static void start_many_that_race(void)
{
    start_many(true);
}

/* Harmless calls */

static void make_harmless_calls(void)
{
    char name[16];
    sigset_t set;
    prctl(PR_SET_NAME, "worker");
    assert(pthread_getname_np(pthread_self(), name, sizeof name) == 0 &&
           strcmp(name, "worker") == 0);
    sigfillset(&set);
    assert(pthread_sigmask(SIG_BLOCK, &set, NULL) == 0);
    sigemptyset(&set);
    assert(sigprocmask(SIG_SETMASK, NULL, &set) == 0 && sigismember(&set, SIGUSR1));
    assert(signal(SIGPIPE, SIG_IGN) != SIG_ERR && sched_getcpu() >= 0);
    char *memory = mmap(NULL, 5000, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(memory != MAP_FAILED && memory[8191]++ == 0 && munmap(memory, 5000) == 0);
}

/* Loops whose earlier turns matter, though a careless look at the stack would say not */

static void count_up(void)
{
    for (int i = 1; i <= 2; i++)
        flag = i;
}

static void keep_last_in_variable(void)
{
    int before = 0;
    for (int now; (now = flag) != 2;)
        before = now;
    assert(before == 0);
}

static void keep_last_in_array(void)
{
    int before[4] = {0};
    for (int now; (now = flag) != 2;)
        before[2] = now;
    for (int i = 0; i < 4 + plain; i++)
        assert(before[i % 4] == 0);
}

static int *lent;

static void expect_lent_zero(void)
{
    assert(*lent == 0);
    lent = NULL;
}

static void keep_last_behind_pointer(void)
{
    int before = 0;
    lent = &before;
    for (int now; (now = flag) != 2;)
        before = now;
    expect_lent_zero();
}

static void wait_in_callee(int *before)
{
    for (int now; (now = flag) != 2;)
        *before = now;
}

static void keep_last_in_caller(void)
{
    int before = 0;
    wait_in_callee(&before);
    assert(before == 0);
}

static void walk_list(void)
{
    static void *_Atomic links[4];
    for (int i = 0; i < 3; i++)
        links[i] = (void *)&links[i + 1];
    for (void *at = (void *)links; at;)
        at = *(void *_Atomic *)at;
}

const struct program_case unseen_cases[] = {
    WRONG("function_that_opts_out", "data race", NULL, add_unsanitised, add_unsanitised),
    WRONG("branch_that_ships", "data race", NULL, publish_as_shipped, subscribe),
    WRONG("race_in_printing", "data race", NULL, format_text, print_text),
    WRONG("race_in_strchr", "data race", NULL, format_text, search_text),
    WRONG("seq_cst_loads_after_a_release", "assertion failed", not_both_entered, enter_first,
          enter_second),
    WRONG("destroyed_mutex", "misuse", NULL, lock_destroyed_mutex),
    WRONG("destroyed_rwlock", "misuse", NULL, lock_destroyed_rwlock),
    WRONG("destroyed_condition", "misuse", NULL, signal_destroyed_condition),
    WRONG("destroyed_semaphore", "misuse", NULL, post_destroyed_semaphore),
    RIGHT("mutex_made_again", NULL, make_mutex_again),
    WRONG("unjoined_cycle", "deadlock", NULL, leave_a_cycle),
    RIGHT("unjoined_waiter", NULL, leave_a_waiter),
    RIGHT("cleanup_handlers", handlers_ran, exit_with_handlers, count),
    RIGHT("compare_of_16_bytes", stepped_twice, step_top, step_top),
    WRONG("store_of_16_bytes", "assertion failed", stepped_twice, step_top_carelessly, step_top),
    RIGHT("halves_of_a_word", counted_three, take_ticket, take_ticket, take_ticket),
    RIGHT("hundred_threads", NULL, start_many_apart),
    WRONG("race_among_a_hundred", "data race", NULL, start_many_that_race),
    RIGHT("harmless_calls", NULL, make_harmless_calls, make_harmless_calls),
    WRONG("turn_kept_in_a_variable", "assertion failed", NULL, keep_last_in_variable, count_up),
    WRONG("turn_kept_in_an_array", "assertion failed", NULL, keep_last_in_array, count_up),
    WRONG("turn_kept_behind_a_pointer", "assertion failed", NULL, keep_last_behind_pointer,
          count_up),
    WRONG("turn_kept_in_the_caller", "assertion failed", NULL, keep_last_in_caller, count_up),
    RIGHT("walk_along_a_list", NULL, walk_list),
    {0}};
