#include "helpers.h"

void crew_add(struct crew *crew, size_t count, void (*fn)(void *), void *arg)
{
    CHECK_LE(crew->size + count, CREW_MAX);
    for (size_t i = 0; i < count; i++)
        crew->threads[crew->size++] = test_spawn(fn, arg);
}

void crew_add_queued(struct crew *crew, const void *object, void (*fn)(void *), void *arg)
{
    size_t before = lk_waiter_count(object);
    crew_add(crew, 1, fn, arg);
    YIELD_UNTIL(lk_waiter_count(object) > before);
}

void crew_join(struct crew *crew)
{
    while (crew->size > 0)
        test_join(crew->threads[--crew->size]);
}

void run_threads(size_t count, void (*fn)(void *), void *arg)
{
    struct crew crew;
    crew.size = 0;
    crew_add(&crew, count, fn, arg);
    crew_join(&crew);
}

/* The high half of a linear congruential generator with Knuth's MMIX constants. */
uint32_t random_below(uint64_t *state, uint32_t bound)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)(((*state >> 32) * bound) >> 32);
}

void busy_until(lk_time time)
{
    while (lk_now() < time)
        continue;
}

static struct {
    unsigned count;
    lk_misuse_kind kind;
    const void *lock;
} reports;

static void note_misuse(const lk_misuse *misuse)
{
    reports.count++;
    reports.kind = misuse->kind;
    reports.lock = misuse->lock;
}

void record_misuse(void)
{
    lk_set_misuse_handler(note_misuse);
}

bool misuse_was(lk_misuse_kind kind, const void *lock)
{
    bool matches = reports.count == 1 && reports.kind == kind && reports.lock == lock;
    reports.count = 0;
    return matches;
}

void forget_contention(void)
{
    lk_mutex mutex = LK_INIT;
    for (int i = 0; i < 300; i++) {
        LK_SCOPED_LOCK(&mutex);
    }
}

void make_read_mostly(lk_rwlock *lock)
{
    for (int i = 0; i < 5000; i++) {
        lk_rwlock_rdlock(lock);
        lk_rwlock_rdunlock(lock);
    }
}
