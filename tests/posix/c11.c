#include <threads.h>

#include "posix.h"

static mtx_t mutex;
static cnd_t cond;
static int tickets;

static int find_it_held(void *unused)
{
    (void)unused;
    CHECK_EQ(mtx_trylock(&mutex), thrd_busy);
    struct timespec soon = after(CLOCK_REALTIME, BRIEF);
    CHECK_EQ(mtx_timedlock(&mutex, &soon), thrd_timedout);
    CHECK(has_come(CLOCK_REALTIME, soon));
    CHECK_EQ(mtx_timedlock(&mutex, &(struct timespec){1, -1}), thrd_error);
    return 0;
}

TEST(c11_mutexes_of_every_type_give_c11_statuses)
{
    const int types[] = {mtx_plain, mtx_timed, mtx_recursive, mtx_timed | mtx_recursive};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        bool recursive = types[i] & mtx_recursive;
        CHECK_EQ(mtx_init(&mutex, types[i]), thrd_success);
        CHECK_EQ(mtx_lock(&mutex), thrd_success);
        CHECK_EQ(mtx_trylock(&mutex), recursive ? thrd_success : thrd_busy);
        if (recursive)
            CHECK_EQ(mtx_unlock(&mutex), thrd_success);
        OK(elsewhere(find_it_held, NULL));
        CHECK_EQ(mtx_unlock(&mutex), thrd_success);
        if (recursive)
            CHECK_EQ(mtx_unlock(&mutex), thrd_error);
        mtx_destroy(&mutex);
    }
}

static int take(void *unused)
{
    (void)unused;
    CHECK_EQ(mtx_lock(&mutex), thrd_success);
    while (!tickets)
        CHECK_EQ(cnd_wait(&cond, &mutex), thrd_success);
    tickets--;
    return mtx_unlock(&mutex);
}

static void give(int count, int (*notify)(cnd_t *))
{
    CHECK_EQ(mtx_lock(&mutex), thrd_success);
    tickets += count;
    CHECK_EQ(notify(&cond), thrd_success);
    CHECK_EQ(mtx_unlock(&mutex), thrd_success);
}

TEST(c11_condition_wakes_and_times_out)
{
    CHECK_EQ(mtx_init(&mutex, mtx_plain), thrd_success);
    CHECK_EQ(cnd_init(&cond), thrd_success);
    struct call *first = start_blocked(take, NULL);
    give(1, cnd_signal);
    OK(finish(first));
    first = start_blocked(take, NULL);
    struct call *second = start_blocked(take, NULL);
    give(2, cnd_broadcast);
    OK(finish(first));
    OK(finish(second));

    CHECK_EQ(mtx_lock(&mutex), thrd_success);
    struct timespec soon = after(CLOCK_REALTIME, BRIEF);
    int status;
    while ((status = cnd_timedwait(&cond, &mutex, &soon)) == thrd_success)
        continue;
    CHECK_EQ(status, thrd_timedout);
    CHECK(has_come(CLOCK_REALTIME, soon));
    cnd_destroy(&cond);
}
