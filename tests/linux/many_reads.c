/* A thread that reads thousands of locks at once is treated like one that reads a few. */
#include "host.h"

enum { LOCKS = 3000 };

static lk_rwlock locks[LOCKS];

static void read_all(void)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer lets a thread hold only 64 locks");
    for (size_t i = 0; i < LOCKS; i++)
        lk_rwlock_rdlock(&locks[i]);
}

static void unlock_all(void)
{
    for (size_t i = 0; i < LOCKS; i++)
        lk_rwlock_rdunlock(&locks[i]);
}

static void write_once(void *lock)
{
    LK_SCOPED_WRLOCK(lock);
}

static void hold_until_dismissed(void *arg)
{
    struct gate *gate = arg;
    LK_SCOPED_RDLOCK(&gate->object->rwlock);
    CHECK_EQ(lk_sem_post(&gate->kept), 0);
    lk_sem_wait(&gate->dismissed);
}

TEST(new_read_waits_behind_a_writer)
{
    struct gate gate;
    struct crew crew = {0};
    gate_init(&gate, NULL, NULL);
    lk_rwlock *lock = &gate.object->rwlock;
    read_all();
    crew_add(&crew, 1, hold_until_dismissed, &gate);
    lk_sem_wait(&gate.kept);
    crew_add_queued(&crew, lock, write_once, lock);
    await_others_asleep();
    CHECK(!lk_rwlock_tryrdlock(lock));
    CHECK_EQ(lk_rwlock_rdlock_until(lock, lk_after(2 * MS)), ETIMEDOUT);
    CHECK_EQ(lk_sem_post(&gate.dismissed), 0);
    crew_join(&crew);
    unlock_all();
}

TEST(second_read_passes_a_waiting_writer)
{
    struct crew crew = {0};
    read_all();
    for (size_t i = 0; i < LOCKS; i += LOCKS / 7) {
        crew_add_queued(&crew, &locks[i], write_once, &locks[i]);
        await_others_asleep();
        CHECK(lk_rwlock_tryrdlock(&locks[i]));
        LK_SCOPED_RDLOCK(&locks[i]);
        lk_rwlock_rdunlock(&locks[i]);
    }
    unlock_all();
    crew_join(&crew);
}

/* The lock is held for reading exactly if the model says so, and the library knows by whom. */
static void check_against_model(lk_rwlock *lock, bool is_read)
{
    CHECK_EQ(lk_rwlock_wrlock_until(lock, 0), is_read ? EDEADLK : 0);
    CHECK_EQ(misuse_was(LK_MISUSE_RELOCK, lock), is_read);
    if (is_read)
        return;
    lk_rwlock_wrunlock(lock);
    lk_rwlock_rdunlock(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, lock));
}

TEST(every_hold_is_known_in_any_order_of_unlocking)
{
    static unsigned holds[LOCKS];
    uint64_t random = 11;
    record_misuse();
    read_all();
    for (size_t i = 0; i < LOCKS; i++)
        holds[i] = 1;
    for (size_t total = LOCKS; total > 0;) {
        uint32_t i = random_below(&random, LOCKS);
        if (total > LOCKS / 4 && random_below(&random, 8) == 0) {
            lk_rwlock_rdlock(&locks[i]);
            holds[i]++;
            total++;
        } else if (holds[i]) {
            lk_rwlock_rdunlock(&locks[i]);
            holds[i]--;
            total--;
        } else {
            continue;
        }
        check_against_model(&locks[i], holds[i] > 0);
    }
}
