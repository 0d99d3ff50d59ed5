/* All that a conformance case knows of the platform. A platform implements the five functions at
 * the top, supplies the errno constants, and runs the cases that the linker gathers. */
#ifndef TESTS_TEST_H
#define TESTS_TEST_H

#include <errno.h>
#include <stdatomic.h>

#include <latchkey.h>

struct test_thread;

struct test_thread *test_spawn(void (*fn)(void *), void *arg);
void test_join(struct test_thread *thread);
void test_yield(void);

/* For when the passing of time is what a case is about. Never a way to wait for a thread. */
void test_sleep(int64_t nanoseconds);

/* Ends the case. `values` is NULL, or the two sides of the comparison. */
_Noreturn void test_fail(const char *file, int line, const char *claim, const int64_t *values);

#define US INT64_C(1000)
#define MS INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define CHECK(claim) ((claim) ? (void)0 : test_fail(__FILE__, __LINE__, #claim, NULL))
#define CHECK_EQ(a, b) test_equal(__FILE__, __LINE__, #a " == " #b, (int64_t)(a), (int64_t)(b))
#define CHECK_LE(a, b) test_ordered(__FILE__, __LINE__, #a " <= " #b, (int64_t)(a), (int64_t)(b))

static inline void test_equal(const char *file, int line, const char *claim, int64_t a, int64_t b)
{
    if (a != b)
        test_fail(file, line, claim, (int64_t[]){a, b});
}

static inline void test_ordered(const char *file, int line, const char *claim, int64_t a, int64_t b)
{
    if (a > b)
        test_fail(file, line, claim, (int64_t[]){a, b});
}

/* Has no limit of its own: the runner's limit on the case catches a hang. */
#define YIELD_UNTIL(condition)                                                                     \
    while (!(condition))                                                                           \
    test_yield()

/* Runs a statement at least once, and again until the time is used, so that a case that looks for
 * a race takes as long under an emulator as on a fast machine. */
#define REPEAT_FOR(nanoseconds)                                                                    \
    for (lk_time repeat_end = lk_after(nanoseconds), repeat_now = INT64_MIN;                       \
         repeat_now < repeat_end; repeat_now = lk_now())

/* One of several things that a case can be run on: a kind of lock, or a kind of wait. */
struct test_variant {
    const char *name;
    unsigned traits;
};

struct test_case {
    const char *file;
    const char *name;
    void (*run)(void);
    /* Or: run once for each variant that has all these traits. */
    void (*run_on)(const struct test_variant *variant);
    unsigned traits;
};

/* The sections test_cases and test_variants are arrays of pointers. */
#define TEST_IN_SECTION(name) __attribute__((used, section(name)))

#define TEST_REGISTER(id, ...)                                                                     \
    static const struct test_case id##_case = {.file = __FILE__, .name = #id, __VA_ARGS__};        \
    TEST_IN_SECTION("test_cases") static const struct test_case *const id##_entry = &id##_case

#define TEST_VARIANT(kind)                                                                         \
    TEST_IN_SECTION("test_variants")                                                               \
    static const struct test_variant *const kind##_entry = &(kind).variant

#define TEST(id)                                                                                   \
    static void id(void);                                                                          \
    TEST_REGISTER(id, .run = (id));                                                                \
    static void id(void)

/* The body gets `kind`, a struct of this type that starts with its test_variant. */
#define TEST_EACH(id, type, needs)                                                                 \
    static void id(const struct type *kind);                                                       \
    static void id##_on(const struct test_variant *variant)                                        \
    {                                                                                              \
        id((const struct type *)variant);                                                          \
    }                                                                                              \
    TEST_REGISTER(id, .run_on = id##_on, .traits = (needs));                                       \
    static void id(const struct type *kind)

#endif
