/* Small tools for cases, built on test.h alone. */
#ifndef TESTS_HELPERS_H
#define TESTS_HELPERS_H

#include "test.h"

enum { CREW_MAX = 64 };

/* Threads that are joined together. Starts zeroed. */
struct crew {
    struct test_thread *threads[CREW_MAX];
    size_t size;
};

void crew_add(struct crew *crew, size_t count, void (*fn)(void *), void *arg);

/* Adds one thread, and returns once it has lengthened the queue of `object`. */
void crew_add_queued(struct crew *crew, const void *object, void (*fn)(void *), void *arg);

void crew_join(struct crew *crew);

/* Runs fn(arg) on `count` new threads, to the end. */
void run_threads(size_t count, void (*fn)(void *), void *arg);

/* A number below `bound`. Any value of *state is a seed. */
uint32_t random_below(uint64_t *state, uint32_t bound);

/* Keeps the processor, for timing finer than a sleep's. */
void busy_until(lk_time time);

/* Installs a misuse handler that takes note and returns. */
void record_misuse(void);

/* True if there was exactly one report since the last call, and it was this one. */
bool misuse_was(lk_misuse_kind kind, const void *lock);

/* A thread that has met contention lately unlocks by a slower and safer route. This locks and
 * unlocks alone until it is back on the fastest. */
void forget_contention(void);

/* Reads often enough, with no write, that the lock treats itself as read-mostly. */
void make_read_mostly(lk_rwlock *lock);

#endif
