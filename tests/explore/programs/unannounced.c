/* Programs that do what the compiler does not announce to a sanitizer. */
#include "cases.h"

#include <emmintrin.h>
#include <string.h>

#define APART __attribute__((noinline))

/* Not static, so that the optimiser keeps them and their functions as they are. */
struct triple {
    long first, second, third;
} triple;
struct pair {
    long first, second;
} pair;
long double extended;
int plain, seen[2];
_Atomic float fraction;
static atomic_int flags[2];

void expect_small(struct triple value);
struct pair make_pair(long value);
int last_before(const int *end);

APART void expect_small(struct triple value)
{
    assert(value.first + value.second + value.third < 2);
}

APART struct pair make_pair(long value)
{
    return (struct pair){value, value};
}

APART int last_before(const int *end)
{
    return end[-1];
}

static void pass_by_value(void)
{
    expect_small(triple);
}

static void change_triple(void)
{
    triple.second = 1;
}

static void store_result(void)
{
    pair = make_pair(plain);
}

static void add_to_extended(void)
{
    extended += 1;
}

/* lkey hides the attribute with a macro. */
#undef no_sanitize_thread
__attribute__((no_sanitize_thread)) static void add_in_secret(void)
{
    plain++;
}

static void add_to_fraction(void)
{
#ifdef __clang__ /* whose instruction for the operator is refused */
    float found = fraction;
    while (!atomic_compare_exchange_strong(&fraction, &found, found + 1)) {
    }
#else
    fraction += 1.0F;
#endif
}

static void added_two(void)
{
    assert(fraction == 2);
}

static void fence_between(int own)
{
    STORE(flags[own], 1, relaxed);
    _mm_mfence();
    seen[own] = LOAD(flags[!own], relaxed);
}

static void fence_first(void)
{
    fence_between(0);
}

static void fence_second(void)
{
    fence_between(1);
}

static void one_saw_the_other(void)
{
    assert(seen[0] || seen[1]);
}

static void store_past_the_cache(void)
{
    _mm_stream_si32(&plain, 1);
}

/* In the rest, a turn of a loop changes only a variable that is never announced. */

static void set_flag(void)
{
    flags[0] = 1;
}

static void compare_after_waiting(void)
{
    char text[8] = "no";
    while (!flags[0])
        text[0] = 'g';
    assert(strcmp(text, "no") == 0);
}

static void look_back_after_waiting(void)
{
    int marks[4] = {0};
    while (!flags[0])
        marks[3] = 1;
    assert(!last_before(marks + 4));
}

static void copy_after_waiting(void)
{
    struct triple marks;
    marks.first = marks.second = marks.third = 0;
    while (!flags[0])
        marks.third = 1;
    triple = marks;
    assert(!triple.third);
}

/* Or another thread changes it, so the value that wastes a turn in one execution does not in the
 * next. */

static void *mark_and_count(void *mark)
{
    if (flags[0])
        *(int *)mark = 1;
    flags[1] = 1;
    flags[1] = 2;
    return NULL;
}

static void watch_own_variable(void)
{
    int mark = 0;
    pthread_t thread;
    pthread_create(&thread, NULL, mark_and_count, &mark);
    for (int count; (count = flags[1]) != 2;)
        assert(count == 0 || !mark);
    pthread_join(thread, NULL);
}

static const struct program_case refused_cases[] = {RIGHT("movnti", NULL, store_past_the_cache),
                                                    {0}};

static const struct program_case unannounced_cases[] = {
    RIGHT("readers_by_value", NULL, pass_by_value, pass_by_value),
    RIGHT("atomic_float", added_two, add_to_fraction, add_to_fraction),
    RIGHT("fence_intrinsic", one_saw_the_other, fence_first, fence_second),
    WRONG("argument_by_value", "data race", NULL, pass_by_value, change_triple),
    WRONG("result_by_value", "data race", NULL, store_result, store_result),
    WRONG("long_double", "data race", NULL, add_to_extended, add_to_extended),
    WRONG("opted_out", "data race", NULL, add_in_secret, add_in_secret),
    WRONG("turn_kept_for_strcmp", "assertion failed", NULL, compare_after_waiting, set_flag),
    WRONG("turn_kept_for_an_end", "assertion failed", NULL, look_back_after_waiting, set_flag),
    WRONG("turn_kept_for_a_copy", "assertion failed", NULL, copy_after_waiting, set_flag),
    WRONG("stack_changed_by_another", "assertion failed", NULL, watch_own_variable, set_flag),
    {0}};

const struct program_case *const case_tables[] = {refused_cases, unannounced_cases, NULL};
