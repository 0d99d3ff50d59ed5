/* Programs that the explorer cannot finish or cannot model. */
#include "cases.h"

#include <unistd.h>

static atomic_int word, flag;
static atomic_long total;

static void count_while_spinning(void)
{
    long turns = 0;
    while (SWAP(word, 1, acquire))
        turns++;
    count();
    STORE(total, turns, relaxed);
    STORE(word, 0, release);
}

static void add_for_ever(void)
{
    for (;;)
        total++;
}

static void compute_for_ever(void)
{
    for (volatile unsigned long turns = 0;; turns++) {
    }
}

/* Two of these have more executions than any search can finish. */
static void add_often(void)
{
    for (int i = 0; i < 30; i++)
        total++;
}

/* The exhaustive search would come to this early choice last. */
static void check_then_add(void)
{
    assert(!flag);
    add_often();
}

static void flag_then_add(void)
{
    flag = 1;
    add_often();
}

/* Fails only if the two take strict turns many times, which is past any small bound. */
static void add_and_count_switches(void)
{
    int switches = 0;
    for (long i = 0, last = -1; i < 300; i++) {
        long found = total++;
        switches += i < 200 && found != last + 1;
        last = found;
    }
    assert(switches < 3);
}

static void call_fork(void)
{
    if (flag)
        (void)fork();
}

static void set_flag(void)
{
    flag = 1;
}

static void load_large_object(void)
{
    static struct large {
        long words[3];
    } large, copy;
    __atomic_load(&large, &copy, __ATOMIC_RELAXED); /* NOLINT(clang-diagnostic-atomic-alignment) */
}

static void *nothing(void *unused)
{
    return unused;
}

static void start_many_threads(void)
{
    pthread_t thread;
    for (int i = 0; i < 300; i++)
        pthread_create(&thread, NULL, nothing, NULL);
}

const struct program_case limit_cases[] = {
    RIGHT("unbounded_counter", NULL, count_while_spinning, count_while_spinning),
    RIGHT("three_unbounded_counters", NULL, count_while_spinning, count_while_spinning,
          count_while_spinning),
    RIGHT("endless_stores", NULL, add_for_ever),
    RIGHT("endless_computation", NULL, compute_for_ever),
    RIGHT("huge", NULL, add_often, add_often),
    RIGHT("huge_with_shallow_bug", NULL, check_then_add, flag_then_add),
    RIGHT("huge_with_deep_bug", NULL, add_and_count_switches, add_and_count_switches),
    RIGHT("fork", NULL, call_fork, set_flag),
    RIGHT("large_object", NULL, load_large_object),
    RIGHT("many_threads", NULL, start_many_threads),
    {0}};

const struct program_case *const case_tables[] = {limit_cases, spin_cases,   library_cases,
                                                  fault_cases, unseen_cases, NULL};
