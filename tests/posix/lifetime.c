/* Objects are unmapped as early as POSIX allows, so a late touch is a crash. */
#include <sys/mman.h>

#include "posix.h"

enum { ROUNDS = 60 };

static int destroy_mutex(void *mutex)
{
    OK(visit(mutex));
    OK(pthread_mutex_destroy(mutex));
    return munmap(mutex, sizeof(pthread_mutex_t));
}

TEST(mutex_is_destroyed_straight_after_unlock)
{
    for (int round = 0; round < ROUNDS; round++) {
        pthread_mutex_t *mutex = map_shared(sizeof(pthread_mutex_t));
        init_mutex(mutex, round % 4, PRIVATE);
        OK(lock(mutex));
        struct call *last = (round % 3 ? start : start_blocked)(destroy_mutex, mutex);
        OK(unlock(mutex));
        OK(finish(last));
    }
}

static int destroy_rwlock(void *rwlock)
{
    OK(visit_to_write(rwlock));
    OK(pthread_rwlock_destroy(rwlock));
    return munmap(rwlock, sizeof(pthread_rwlock_t));
}

TEST(rwlock_is_destroyed_straight_after_unlock)
{
    for (int round = 0; round < ROUNDS; round++) {
        pthread_rwlock_t *rwlock = map_shared(sizeof(pthread_rwlock_t));
        OK(round % 2 ? pthread_rwlock_wrlock(rwlock) : begin_read(rwlock));
        struct call *last = (round % 3 ? start : start_blocked)(destroy_rwlock, rwlock);
        OK(end_hold(rwlock));
        OK(finish(last));
    }
}

static pthread_cond_t *doomed;

/* Every other waiter keeps timing out, to race with the broadcast. */
static int wait_until_gone(void *arg)
{
    struct booth *booth = arg;
    OK(lock(&booth->mutex));
    int64_t patience = booth->waiting++ % 2 ? 50 * US : AGES;
    while (doomed) {
        struct timespec time = after(CLOCK_REALTIME, patience);
        int result = pthread_cond_timedwait(doomed, &booth->mutex, &time);
        CHECK(result == 0 || result == ETIMEDOUT);
    }
    leave_booth(booth);
    return 0;
}

static void survives(struct booth *booth)
{
    for (int round = 0; round < 8; round++) {
        doomed = map_shared(sizeof(pthread_cond_t));
        init_cond(doomed, CLOCK_REALTIME, round % 2);
        struct call *patient = start_waiter(wait_until_gone, booth);
        struct call *hasty = start_waiter(wait_until_gone, booth);
        OK(lock(&booth->mutex));
        OK(pthread_cond_broadcast(doomed));
        OK(pthread_cond_destroy(doomed));
        OK(munmap(doomed, sizeof(pthread_cond_t)));
        doomed = NULL;
        OK(unlock(&booth->mutex));
        OK(finish(patient));
        OK(finish(hasty));
    }
}

TEST(condition_is_destroyed_straight_after_broadcast)
{
    for (enum feature feature = PRIVATE; feature <= SHARED; feature++) {
        struct booth booth;
        init_booth(&booth, feature, false);
        survives(&booth);
    }
}
