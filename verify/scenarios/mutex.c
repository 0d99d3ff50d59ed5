#include "scenario.h"

static lk_mutex mutex;
static int count;

static void add(void)
{
    lk_mutex_lock(&mutex);
    count++;
    lk_mutex_unlock(&mutex);
}

static void add_twice(void)
{
    add();
    add();
}

static void add_fairly(void)
{
    lk_mutex_lock(&mutex);
    count++;
    lk_mutex_unlock_fair(&mutex);
}

static void add_by(lk_time deadline)
{
    if (in_time(lk_mutex_lock_until(&mutex, deadline))) {
        count++;
        lk_mutex_unlock(&mutex);
    }
}

static void add_soon(void)
{
    add_by(soon());
}

static void add_at_once(void)
{
    add_by(0);
}

static void try_to_add(void)
{
    if (!lk_mutex_trylock(&mutex)) {
        reach("refused");
        return;
    }
    count++;
    lk_mutex_unlock(&mutex);
}

static void unlock(void)
{
    count++;
    lk_mutex_unlock(&mutex);
}

static void unlock_fairly(void)
{
    count++;
    lk_mutex_unlock_fair(&mutex);
}

static void check_idle(void)
{
    assert(lk_waiter_count(&mutex) == 0);
    assert(lk_mutex_trylock(&mutex));
}

/* Neither thread has met contention, so the first to unlock does so inline, with the plain store,
 * while the other marks the word. */
SCENARIO(plain_unlock_loses_no_waiter)
{
    TOGETHER(add, add);
    assert(count == 2);
}

SCENARIO(first_lock_of_a_thread_excludes)
{
    start_cold = true;
    TOGETHER(add, add);
    assert(count == 2);
}

/* The second round meets owners that release atomically. */
SCENARIO(relocking_loses_no_waiter)
{
    TOGETHER(add_twice, add_twice);
    assert(count == 4);
}

SCENARIO(three_threads_exclude)
{
    TOGETHER(add, add, add);
    assert(count == 3);
}

SCENARIO(trylock_excludes)
{
    TOGETHER(add, try_to_add, try_to_add);
    check_idle();
}

SCENARIO(timeout_races_unlock)
{
    TOGETHER(add_twice, add_soon);
    check_idle();
}

SCENARIO(past_deadline_races_unlock)
{
    TOGETHER(add, add_at_once);
    check_idle();
}

SCENARIO(timed_out_waiter_passes_its_turn_on)
{
    lk_mutex_lock(&mutex);
    TOGETHER(unlock, add_soon, add);
    check_idle();
}

static void hand_off_and_relock(void)
{
    size_t queued = lk_waiter_count(&mutex);
    lk_mutex_unlock_fair(&mutex);
    lk_mutex_lock(&mutex);
    if (queued) {
        reach("handed off");
        assert(count >= (int)queued);
    }
    lk_mutex_unlock(&mutex);
}

SCENARIO(hand_off_is_not_overtaken)
{
    lk_mutex_lock(&mutex);
    TOGETHER(hand_off_and_relock, add);
}

SCENARIO(two_hand_offs_are_not_overtaken)
{
    lk_mutex_lock(&mutex);
    TOGETHER(hand_off_and_relock, add_fairly, add_fairly);
}

SCENARIO(timeout_races_hand_off)
{
    TOGETHER(add_fairly, add_soon);
    check_idle();
}

SCENARIO(hand_off_passes_over_a_timed_out_waiter)
{
    lk_mutex_lock(&mutex);
    TOGETHER(unlock_fairly, add_soon, add);
    check_idle();
}

static struct counted {
    lk_mutex mutex;
    int users;
} * object;

static void share(int users)
{
    object = calloc(1, sizeof *object);
    assert(object);
    object->users = users;
}

static void drop_with(void (*release)(lk_mutex *))
{
    lk_mutex_lock(&object->mutex);
    bool last = --object->users == 0;
    release(&object->mutex);
    if (last)
        free(object);
}

static void drop(void)
{
    drop_with(lk_mutex_unlock);
}

static void drop_fairly(void)
{
    drop_with(lk_mutex_unlock_fair);
}

SCENARIO(next_owner_may_free)
{
    share(2);
    TOGETHER(drop, drop);
}

SCENARIO(next_owner_may_free_after_hand_off)
{
    share(2);
    TOGETHER(drop_fairly, drop_fairly);
}

SCENARIO(last_of_three_may_free)
{
    share(3);
    TOGETHER(drop, drop_fairly, drop);
}
