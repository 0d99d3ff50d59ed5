/* What every scenario uses. A program holds several, and runs the one that $SCENARIO names.
 *
 * The explorer itself reports lost wake-ups, use after free and races on plain memory. So a plain
 * variable under a lock checks both exclusion and ordering. */
#ifndef VERIFY_SCENARIO_H
#define VERIFY_SCENARIO_H

#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <latchkey.h>
#include <stdlib.h>

typedef void part(void);

void offer(const char *name, part *scenario);

#define SCENARIO(name)                                                                             \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void offer_##name(void)                                    \
    {                                                                                              \
        offer(#name, name);                                                                        \
    }                                                                                              \
    static void name(void)

/* Runs each part in a thread, the first in the caller's, and waits for them all. */
#define TOGETHER(...) together((part *const[]){__VA_ARGS__, NULL})
void together(part *const *parts);

/* Starts a thread that nobody waits for. */
void start(part *body);

/* A thread's first call into Latchkey goes out of line. Threads have that behind them before their
 * part begins, and so take the inline paths, unless the scenario sets this. */
extern bool start_cold;

/* Records that this execution got here. A row of the table lists the marks that some execution
 * must reach, so that a scenario cannot pass by missing its race. */
void reach(const char *mark);

/* A number that the row gives, such as "CAPACITY". */
size_t row_setting(const char *name);

/* A deadline that the explorer lets pass at any point of a sleep, or not at all. */
lk_time soon(void);

/* Whether a timed call returned 0. Reaches "in time" or "timed out". */
bool in_time(int result);

#endif
