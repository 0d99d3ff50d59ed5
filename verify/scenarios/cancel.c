/* Cancellation against the wake-ups of locks. The channels' own scenarios cover theirs. */
#include "scenario.h"

static lk_cancel parent;
static lk_cancel child;
static lk_cancel sibling;
static int reason; /* written before the request */

static lk_mutex mutex;
static lk_cond cond;
static lk_sem sem;
static int count;

static void cancel(void)
{
    reason = 1;
    lk_cancel_request(&parent);
}

static bool succeeded(int result)
{
    assert(result == 0 || (result == ECANCELED && reason));
    reach(result == 0 ? "woken" : "cancelled");
    return result == 0;
}

static void wait_under(const lk_cancel *token)
{
    LK_SCOPED_CANCEL(token);
    assert(!succeeded(lk_sem_wait_until(&sem, LK_FOREVER)));
}

static void wait_under_child(void)
{
    wait_under(&child);
}

static void wait_under_sibling(void)
{
    wait_under(&sibling);
}

static void make_family(void)
{
    lk_cancel_init(&child, &parent);
    lk_cancel_init(&sibling, &parent);
}

SCENARIO(parent_cancels_its_child)
{
    make_family();
    TOGETHER(wait_under_child, cancel);
}

SCENARIO(parent_cancels_two_children)
{
    make_family();
    TOGETHER(wait_under_child, wait_under_sibling, cancel);
}

static void cancel_child_and_parent(void)
{
    reason = 1;
    lk_cancel_request(&child);
    assert(!lk_cancel_requested(&sibling));
    lk_cancel_request(&parent);
}

/* It may leave the parent's queue just as it is alerted there. */
SCENARIO(cancelled_child_strands_no_sibling)
{
    make_family();
    TOGETHER(wait_under_child, wait_under_sibling, cancel_child_and_parent);
}

static lk_cancel *own_token;

static void wait_and_free_the_token(void)
{
    wait_under(own_token);
    free(own_token);
}

static void cancel_own_token(void)
{
    reason = 1;
    lk_cancel_request(own_token);
}

SCENARIO(cancelled_waiter_may_free_the_token)
{
    own_token = calloc(1, sizeof *own_token);
    TOGETHER(wait_and_free_the_token, cancel_own_token);
}

/* In each of the rest, a waiter that cannot be cancelled must not lose its wake-up. */

static void add_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&parent);
    if (succeeded(lk_mutex_lock_until(&mutex, LK_FOREVER))) {
        count++;
        lk_mutex_unlock(&mutex);
    }
}

static void add(void)
{
    lk_mutex_lock(&mutex);
    count++;
    lk_mutex_unlock(&mutex);
}

static void cancel_and_unlock(void) LK_NO_ANALYSIS
{
    cancel();
    count++;
    lk_mutex_unlock(&mutex);
}

SCENARIO(cancellation_races_an_unlock)
{
    lk_mutex_lock(&mutex);
    TOGETHER(cancel_and_unlock, add_unless_cancelled, add);
    assert(lk_mutex_trylock(&mutex));
}

static void borrow_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&parent);
    if (succeeded(lk_sem_wait_until(&sem, LK_FOREVER)))
        assert(lk_sem_post(&sem) == 0);
}

static void take(void)
{
    lk_sem_wait(&sem);
}

static void cancel_and_post(void)
{
    cancel();
    assert(lk_sem_post(&sem) == 0);
}

SCENARIO(cancellation_races_a_post)
{
    TOGETHER(borrow_unless_cancelled, take, cancel_and_post);
    assert(!lk_sem_trywait(&sem));
}

static void relay_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&parent);
    lk_mutex_lock(&mutex);
    if (!count && succeeded(lk_cond_wait_until(&cond, &mutex, LK_FOREVER)))
        lk_cond_signal(&cond);
    lk_mutex_unlock(&mutex);
}

static void wait_for_count(void)
{
    lk_mutex_lock(&mutex);
    while (!count)
        lk_cond_wait(&cond, &mutex);
    lk_mutex_unlock(&mutex);
}

static void cancel_and_signal(void)
{
    add();
    cancel();
    lk_cond_signal(&cond);
}

SCENARIO(cancellation_races_a_signal)
{
    TOGETHER(relay_unless_cancelled, wait_for_count, cancel_and_signal);
}
