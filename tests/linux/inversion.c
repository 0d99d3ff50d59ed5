/* Priority inversion among SCHED_FIFO threads on one processor. A low thread holds the lock, a high
 * one wants it, and a middle one that needs no lock computes. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>

#include "host.h"

enum priority { LOW = 1, MIDDLE, HIGH, DIRECTOR };

/* The cues are POSIX semaphores, so that only the lock is on trial. */
struct play {
    struct lock lock;
    lk_time deadline;
    sem_t ready, low_cue, middle_cue, high_cue;
    atomic_bool high_done;
    bool middle_outlasted_high;
};

static int set_priority(enum priority priority)
{
    struct sched_param parameters = {.sched_priority = (int)priority};
    return pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameters);
}

static void await_cue(struct play *play, enum priority priority, sem_t *cue)
{
    use_everything_alone();
    CHECK_EQ(set_priority(priority), 0);
    CHECK_EQ(sem_post(&play->ready), 0);
    CHECK_EQ(sem_wait(cue), 0);
}

static void low(void *arg)
{
    struct play *play = arg;
    await_cue(play, LOW, &play->low_cue);
    lock_acquire(&play->lock);
    CHECK_EQ(sem_post(&play->ready), 0); /* the director preempts us here */
    lock_release(&play->lock);
}

static void middle(void *arg)
{
    struct play *play = arg;
    await_cue(play, MIDDLE, &play->middle_cue);
    REPEAT_FOR (100 * MS) {
        if (play->high_done)
            break;
    }
    play->middle_outlasted_high = play->high_done;
}

static void high(void *arg)
{
    struct play *play = arg;
    await_cue(play, HIGH, &play->high_cue);
    CHECK_EQ(lock_acquire_until(&play->lock, play->deadline), 0);
    play->high_done = true;
    lock_release(&play->lock);
}

static void become_director(void)
{
    int result = set_priority(DIRECTOR);
    if (result == EPERM)
        test_skip("SCHED_FIFO needs CAP_SYS_NICE or an RLIMIT_RTPRIO of at least 4");
    CHECK_EQ(result, 0);
}

/* Whether the high thread had to wait for the middle one. */
static bool inverts(const struct lock_kind *kind, lk_time deadline)
{
    struct play play = {.deadline = deadline};
    struct crew crew = {0};
    void (*const parts[])(void *) = {low, middle, high};
    sem_t *const sems[] = {&play.ready, &play.low_cue, &play.middle_cue, &play.high_cue};
    lock_init(&play.lock, kind);
    for (size_t i = 0; i < COUNT_OF(sems); i++)
        CHECK_EQ(sem_init(sems[i], 0, 0), 0);
    take_one_processor();
    become_director();
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        crew_add(&crew, 1, parts[i], &play);
        CHECK_EQ(sem_wait(&play.ready), 0);
    }
    CHECK_EQ(sem_post(&play.low_cue), 0);
    CHECK_EQ(sem_wait(&play.ready), 0);
    CHECK_EQ(sem_post(&play.middle_cue), 0);
    CHECK_EQ(sem_post(&play.high_cue), 0);
    crew_join(&crew);
    return !play.middle_outlasted_high;
}

TEST(pi_mutex_bounds_it)
{
    NEED_LINUX_PORT("priority inheritance");
    CHECK(!inverts(&pi_lock_kind, LK_FOREVER));
}

TEST(pi_mutex_bounds_it_for_a_waiter_with_a_deadline)
{
    NEED_LINUX_PORT("priority inheritance");
    CHECK(!inverts(&pi_lock_kind, lk_after(1000 * SECOND)));
}

/* The control: without inheritance, the same play does invert. */
TEST(plain_mutex_suffers_it)
{
    CHECK(inverts(&mutex_lock_kind, LK_FOREVER));
}
