/* What every exclusive lock must do. */
#include "kinds.h"

TEST(objects_keep_to_their_published_sizes)
{
    CHECK_EQ(sizeof(lk_mutex), 4);
    CHECK_LE(sizeof(lk_cond), 8);
    CHECK_LE(sizeof(lk_rwlock), 8);
    CHECK_LE(sizeof(lk_sem), 8);
}

TEST_LOCKS(trylock_succeeds_only_on_a_free_lock, 0)
{
    struct lock lock;
    lock_init(&lock, kind);
    CHECK(lock_try(&lock));
    CHECK(!lock_try(&lock));
    CHECK(!lock_is_free(&lock));
    lock_release(&lock);
    CHECK(lock_is_free(&lock));
    lock_acquire(&lock);
    CHECK(!lock_is_free(&lock));
    lock_release(&lock);
    CHECK(lock_is_free(&lock));
}

struct contest {
    struct lock lock;
    lk_time end;
    atomic_uint seeds;
    atomic_ulong entries;
    /* Guarded by `lock`. */
    volatile bool occupied;
    volatile unsigned long counter;
};

static bool enter_somehow(struct lock *lock, uint64_t *random)
{
    uint32_t way = random_below(random, 8);
    if (way == 0)
        return lock_try(lock);
    if (way == 1 && lock->kind->lock_until) {
        int result = lock_acquire_until(lock, lk_after(random_below(random, 100) * US));
        CHECK(result == 0 || result == ETIMEDOUT);
        return result == 0;
    }
    lock_acquire(lock);
    return true;
}

static void compete(void *arg)
{
    struct contest *contest = arg;
    uint64_t random = contest->seeds++;
    unsigned long entries = 0;
    while (entries == 0 || lk_now() < contest->end) {
        if (!enter_somehow(&contest->lock, &random))
            continue;
        CHECK(!contest->occupied);
        contest->occupied = true;
        unsigned long seen = contest->counter;
        if (random_below(&random, 256) == 0)
            test_yield();
        contest->counter = seen + 1;
        contest->occupied = false;
        lock_release(&contest->lock);
        entries++;
    }
    contest->entries += entries;
}

TEST_LOCKS(admits_one_thread_at_a_time, 0)
{
    for (size_t threads = 2; threads <= 16; threads *= 8) {
        struct contest contest = {.end = lk_after(30 * MS)};
        lock_init(&contest.lock, kind);
        run_threads(threads, compete, &contest);
        CHECK_EQ(contest.counter, contest.entries);
        CHECK_EQ(lk_waiter_count(&contest.lock.object), 0);
        CHECK(lock_is_free(&contest.lock));
    }
}

struct duel {
    struct lock lock;
    lk_sem invited, finished;
    atomic_bool arriving;
    bool over;
};

static void answer_invitations(void *arg)
{
    struct duel *duel = arg;
    for (lk_sem_wait(&duel->invited); !duel->over; lk_sem_wait(&duel->invited)) {
        duel->arriving = true;
        lock_pass_through(&duel->lock);
        CHECK_EQ(lk_sem_post(&duel->finished), 0);
    }
}

/* Under steady traffic a later unlock repairs a lost wake-up. Here there is no later unlock. */
TEST_LOCKS(unlock_wakes_a_thread_that_is_just_falling_asleep, 0)
{
    struct duel duel = {0};
    uint64_t random = 1;
    lock_init(&duel.lock, kind);
    struct test_thread *other = test_spawn(answer_invitations, &duel);
    REPEAT_FOR (40 * MS) {
        forget_contention();
        lock_acquire(&duel.lock);
        duel.arriving = false;
        CHECK_EQ(lk_sem_post(&duel.invited), 0);
        YIELD_UNTIL(duel.arriving);
        busy_until(lk_after(random_below(&random, 1U << random_below(&random, 18))));
        lock_release(&duel.lock);
        lk_sem_wait(&duel.finished);
    }
    duel.over = true;
    CHECK_EQ(lk_sem_post(&duel.invited), 0);
    test_join(other);
    CHECK(lock_is_free(&duel.lock));
}

struct line {
    struct lock lock;
    size_t served; /* guarded by `lock` */
};

struct place {
    struct line *line;
    size_t served_as; /* from 1 */
};

static void take_turn(void *arg)
{
    struct place *place = arg;
    lock_acquire(&place->line->lock);
    place->served_as = ++place->line->served;
    lock_release(&place->line->lock);
}

TEST_LOCKS(relocking_at_once_starves_nobody, BOUNDED)
{
    for (int round = 0; round < 5; round++) {
        struct line line = {0};
        struct place place = {.line = &line};
        lock_init(&line.lock, kind);
        lock_acquire(&line.lock);
        struct test_thread *waiter = test_spawn(take_turn, &place);
        lock_await_waiters(&line.lock, 1);
        /* The holder sleeps, so the waiter does not lack a processor. */
        for (int overtaken = 0; line.served == 0; overtaken++) {
            CHECK_LE(overtaken, 200);
            lock_release(&line.lock);
            lock_acquire(&line.lock);
            test_sleep(500 * US);
        }
        lock_release(&line.lock);
        test_join(waiter);
    }
}

TEST_LOCKS(serves_waiters_first_in_first_out, FIFO)
{
    struct line line = {0};
    struct place places[8];
    struct crew crew = {0};
    lock_init(&line.lock, kind);
    lock_acquire(&line.lock);
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        places[i] = (struct place){.line = &line};
        crew_add(&crew, 1, take_turn, &places[i]);
        lock_await_waiters(&line.lock, i + 1);
    }
    lock_release(&line.lock);
    lock_acquire(&line.lock);
    CHECK_EQ(line.served, COUNT_OF(places));
    lock_release(&line.lock);
    crew_join(&crew);
    for (size_t i = 0; i < COUNT_OF(places); i++)
        CHECK_EQ(places[i].served_as, i + 1);
}

/* The reservation lapses after half a millisecond, so a waiter may be overtaken after that. So
 * may one that has lost its processor on the way to its sleep, which cannot be seen from here. */
TEST(mutex_is_reserved_for_a_waiter_of_over_a_millisecond)
{
    enum { ROUNDS = 10 };
    int overtaken = 0;
    for (int round = 0; round < ROUNDS; round++) {
        struct line line = {0};
        struct place place = {.line = &line};
        struct crew crew = {0};
        lock_init(&line.lock, &mutex_lock_kind);
        lock_acquire(&line.lock);
        crew_add_queued(&crew, &line.lock.object, take_turn, &place);
        test_sleep(3 * MS);
        lk_time lapse = lk_after(500 * US);
        lock_release(&line.lock);
        lock_acquire(&line.lock);
        overtaken += line.served == 0 && lk_now() < lapse;
        lock_release(&line.lock);
        crew_join(&crew);
    }
    CHECK_LE(overtaken, ROUNDS / 2);
}

TEST_LOCKS(one_unlock_drains_a_long_queue, QUEUED)
{
    struct lock lock;
    struct crew crew = {0};
    lock_init(&lock, kind);
    lock_acquire(&lock);
    crew_add(&crew, 32, lock_pass_through, &lock);
    lock_await_waiters(&lock, 32);
    CHECK_EQ(lk_waiter_count(&lock.object), 32);
    lock_release(&lock);
    crew_join(&crew);
    CHECK_EQ(lk_waiter_count(&lock.object), 0);
}

TEST_LOCKS(unlock_wakes_only_the_waiters_of_its_own_lock, QUEUED)
{
    struct lock locks[CREW_MAX];
    struct crew crew = {0};
    for (size_t i = 0; i < CREW_MAX; i++) {
        lock_init(&locks[i], kind);
        lock_acquire(&locks[i]);
        crew_add(&crew, 1, lock_pass_through, &locks[i]);
    }
    for (size_t i = 0; i < CREW_MAX; i++)
        lock_await_waiters(&locks[i], 1);
    for (size_t i = 0; i < CREW_MAX; i++) {
        size_t chosen = i * 37 % CREW_MAX;
        CHECK_EQ(lk_waiter_count(&locks[chosen].object), 1);
        lock_release(&locks[chosen]);
        test_join(crew.threads[chosen]);
    }
}
