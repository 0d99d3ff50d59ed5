/* Many small programs in one: $CASE names the one to run. */
#ifndef CASES_H
#define CASES_H

#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

typedef void job(void);

struct program_case {
    const char *name;
    const char *fault; /* the start of the report, or NULL if it is right */
    job *threads[4];   /* if there is only one, it runs on the main thread */
    job *check;        /* once they have all ended */
};

#define RIGHT(name, check, ...)                                                                    \
    {                                                                                              \
        name, NULL, {__VA_ARGS__}, check                                                           \
    }
#define WRONG(name, fault, check, ...)                                                             \
    {                                                                                              \
        name, fault, {__VA_ARGS__}, check                                                          \
    }

/* Each ends with a case that has no name. */
extern const struct program_case spin_cases[], library_cases[], fault_cases[], unseen_cases[],
    limit_cases[];

/* Those of this program, up to a NULL. The first has the cases with no verdict, and is not listed.
 */
extern const struct program_case *const case_tables[];

void run_together(job *first, job *second);

/* A critical section, and checks on how often it ran. */
void count(void);
void counted_two(void);
void counted_three(void);

#define LOAD(object, order) atomic_load_explicit(&(object), memory_order_##order)
#define STORE(object, value, order) atomic_store_explicit(&(object), value, memory_order_##order)
#define SWAP(object, value, order) atomic_exchange_explicit(&(object), value, memory_order_##order)

#endif
