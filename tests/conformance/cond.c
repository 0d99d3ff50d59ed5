/* The condition variable. */
#include "helpers.h"

struct room {
    lk_mutex mutex;
    lk_cond cond;
    lk_time deadline;
    /* Guarded by `mutex`. */
    size_t arrived, left;
    unsigned leavers; /* a bit for each, in the order of arrival */
    bool took_signal;
};

static void wait_once(void *arg)
{
    struct room *room = arg;
    LK_SCOPED_LOCK(&room->mutex);
    size_t number = room->arrived++;
    CHECK_EQ(lk_cond_wait_until(&room->cond, &room->mutex, room->deadline), 0);
    lk_mutex_assert_held(&room->mutex);
    room->left++;
    room->leavers |= 1U << number;
}

static size_t have_left(struct room *room)
{
    LK_SCOPED_LOCK(&room->mutex);
    return room->left;
}

static void notify(struct room *room, void (*how)(lk_cond *), bool with_mutex)
{
    if (with_mutex)
        lk_mutex_lock(&room->mutex);
    how(&room->cond);
    if (with_mutex)
        lk_mutex_unlock(&room->mutex);
}

/* Returns how many signals it took to wake them all. */
static size_t signal_one_by_one(size_t waiters)
{
    struct room room = {.deadline = LK_FOREVER};
    struct crew crew = {0};
    size_t signals = 0;
    for (size_t i = 0; i < waiters; i++)
        crew_add_queued(&crew, &room.cond, wait_once, &room);
    for (size_t woken = 0; woken < waiters; signals++) {
        notify(&room, lk_cond_signal, signals % 2);
        YIELD_UNTIL(have_left(&room) > woken &&
                    have_left(&room) + lk_waiter_count(&room.cond) == waiters);
        LK_SCOPED_LOCK(&room.mutex);
        CHECK(room.leavers & 1U << woken);
        woken = room.left;
    }
    crew_join(&crew);
    return signals;
}

/* A signal whose waiter is absent from its sleep also goes to the next. That is rare here. */
TEST(signal_wakes_only_the_oldest_waiter)
{
    const size_t waiters = 6;
    size_t signals = 0;
    for (int round = 0; round < 4; round++)
        signals += signal_one_by_one(waiters);
    CHECK_LE(3 * waiters, signals);
}

TEST(broadcast_wakes_every_waiter)
{
    for (int with_mutex = 0; with_mutex <= 1; with_mutex++) {
        struct room room = {.deadline = LK_FOREVER};
        struct crew crew = {0};
        crew_add(&crew, 20, wait_once, &room);
        YIELD_UNTIL(lk_waiter_count(&room.cond) == 20);
        notify(&room, lk_cond_broadcast, with_mutex);
        crew_join(&crew);
        CHECK_EQ(room.left, 20);
    }
}

TEST(signal_with_no_waiter_is_not_remembered)
{
    struct room room = {0};
    lk_cond_signal(&room.cond);
    lk_cond_broadcast(&room.cond);
    LK_SCOPED_LOCK(&room.mutex);
    CHECK_EQ(lk_cond_wait_until(&room.cond, &room.mutex, lk_after(MS)), ETIMEDOUT);
    lk_mutex_assert_held(&room.mutex);
}

TEST(later_waiter_cannot_steal_a_signal)
{
    struct room room = {.deadline = LK_FOREVER};
    struct crew crew = {0};
    crew_add_queued(&crew, &room.cond, wait_once, &room);
    lk_mutex_lock(&room.mutex);
    lk_cond_signal(&room.cond);
    CHECK_EQ(lk_cond_wait_until(&room.cond, &room.mutex, lk_after(2 * MS)), ETIMEDOUT);
    lk_mutex_unlock(&room.mutex);
    crew_join(&crew);
}

static void wait_briefly(void *arg)
{
    struct room *room = arg;
    LK_SCOPED_LOCK(&room->mutex);
    room->deadline = lk_after(5 * MS);
    room->arrived++;
    int result = lk_cond_wait_until(&room->cond, &room->mutex, room->deadline);
    lk_mutex_assert_held(&room->mutex);
    room->left++;
    CHECK(result == 0 || result == ETIMEDOUT);
    room->took_signal = result == 0;
}

static bool someone_arrived(void *room)
{
    return ((struct room *)room)->arrived > 0;
}

/* Keeps the mutex past the waiter's deadline. Returns whether the waiter took a signal, or -1 if
 * this thread was too late to send one in time. */
static int outlast_waiter(bool signal)
{
    struct room room = {0};
    struct test_thread *waiter = test_spawn(wait_briefly, &room);
    lk_mutex_lock(&room.mutex);
    lk_mutex_await(&room.mutex, someone_arrived, &room);
    if (signal)
        lk_cond_signal(&room.cond);
    bool in_time = lk_now() < room.deadline;
    test_sleep(10 * MS);
    CHECK(!in_time || room.left == 0);
    lk_mutex_unlock(&room.mutex);
    test_join(waiter);
    return in_time ? (int)room.took_signal : -1;
}

TEST(timed_out_waiter_returns_only_with_the_mutex)
{
    CHECK(outlast_waiter(false) != 1);
}

TEST(signalled_waiter_does_not_time_out_waiting_for_the_mutex)
{
    CHECK(outlast_waiter(true) != 0);
}

TEST(cond_can_be_used_with_another_mutex_later)
{
    struct room room = {.deadline = LK_FOREVER};
    struct crew crew = {0};
    lk_mutex other = LK_INIT;
    LK_SCOPED_LOCK(&other);
    CHECK_EQ(lk_cond_wait_until(&room.cond, &other, lk_after(MS)), ETIMEDOUT);
    crew_add_queued(&crew, &room.cond, wait_once, &room);
    lk_cond_signal(&room.cond);
    crew_join(&crew);
    CHECK_EQ(room.left, 1);
}

enum { PRODUCERS = 3, ITEMS_EACH = 300 };

/* A buffer of one, so that every item needs a wake-up in each direction. */
struct mailbox {
    lk_mutex mutex;
    lk_cond filled, emptied;
    int item, sum;
};

static void produce(void *arg)
{
    struct mailbox *box = arg;
    for (int item = 1; item <= ITEMS_EACH; item++) {
        lk_mutex_lock(&box->mutex);
        while (box->item != 0)
            lk_cond_wait(&box->emptied, &box->mutex);
        box->item = item;
        lk_mutex_unlock(&box->mutex);
        lk_cond_signal(&box->filled);
    }
}

static void consume(void *arg)
{
    struct mailbox *box = arg;
    for (int i = 0; i < ITEMS_EACH; i++) {
        LK_SCOPED_LOCK(&box->mutex);
        while (box->item == 0)
            lk_cond_wait(&box->filled, &box->mutex);
        box->sum += box->item;
        box->item = 0;
        lk_cond_signal(&box->emptied);
    }
}

TEST(producers_and_consumers_lose_no_item)
{
    struct mailbox box = {0};
    struct crew crew = {0};
    crew_add(&crew, PRODUCERS, produce, &box);
    crew_add(&crew, PRODUCERS, consume, &box);
    crew_join(&crew);
    CHECK_EQ(box.sum, PRODUCERS * ITEMS_EACH * (ITEMS_EACH + 1) / 2);
}
