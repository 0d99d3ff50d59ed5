#include "lock/wait_group.h"
#include "base/report.h"
#include "wait/spinwait.h"
#include "wait/table.h"

__attribute__((noinline)) static void wake_all(const lk_wait_group *group)
{
    struct lk_queue queue = lk_queue_lock((uintptr_t)group, LK_QUEUE_GROUP);
    struct lk_waiter *list = lk_queue_remove_all(&queue);
    lk_queue_unlock(&queue);
    lk_grant_all(list);
}

void lk_wait_group_add(lk_wait_group *group, int64_t count)
{
    if (count < 0)
        lk_observe_in_handler(LK_EVENT_SENDING, group);
    uint64_t word = lk_load(&group->word, LK_RELAXED);
    int64_t now;
    do {
        now = (int64_t)(word / LK_GROUP_ONE);
        if (count < -now || count > LK_WAIT_GROUP_MAX - now) {
            lk_report_action(LK_MISUSE_COUNT, "takes the count of a wait group",
                             count < 0 ? "below zero" : "above LK_WAIT_GROUP_MAX");
            return;
        }
    } while (count &&
             !lk_cas(&group->word, &word, lk_group_raised(word, (uint64_t)count), LK_RELEASE));
    if (count && count == -now && (word & LK_GROUP_QUEUED))
        wake_all(group);
}

void lk_wait_group_done(lk_wait_group *group)
{
    lk_observe_in_handler(LK_EVENT_SENDING, group);
    uint64_t word = lk_fetch_sub(&group->word, LK_GROUP_ONE, LK_RELEASE);
    if (LK_UNLIKELY(word < LK_GROUP_ONE)) {
        lk_fetch_add(&group->word, LK_GROUP_ONE, LK_RELAXED);
        lk_report_action(LK_MISUSE_COUNT, "takes the count of a wait group", "below zero");
        wake_all(group);
    } else if (word < 2 * LK_GROUP_ONE && (word & LK_GROUP_QUEUED)) {
        wake_all(group);
    }
}

static bool has_been_zero(const lk_wait_group *group, uint64_t first, uint64_t *word)
{
    *word = lk_load(&group->word, LK_ACQUIRE);
    return *word < LK_GROUP_ONE || ((*word ^ first) & LK_GROUP_ROUND);
}

static bool spin(const lk_wait_group *group, uint64_t first, lk_time deadline)
{
    struct lk_spinwait wait;
    uint64_t word;
    bool done = false;
    lk_spinwait_start(&wait, &lk_signal_plan, NULL, deadline);
    while (!done && lk_spinwait_pause(&wait))
        done = has_been_zero(group, first, &word);
    return lk_spinwait_end(&wait, done);
}

/* A wake may be a late one, of an earlier round. False if the wait gave up. */
static bool sleep_once(lk_wait_group *group, uint64_t word, lk_time deadline)
{
    struct lk_parker parker = {0};
    struct lk_waiter self = lk_waiter_for(group, LK_QUEUE_GROUP, &parker);
    struct lk_queue queue = lk_queue_lock_for(&self);
    bool is_marked = lk_cas(&group->word, &word, word | LK_GROUP_QUEUED, LK_RELAXED);
    if (is_marked)
        lk_queue_push(&queue, &self);
    lk_queue_unlock(&queue);
    if (!is_marked || lk_park_in_crowd(&self, deadline, &queue))
        return true;
    lk_queue_remove(&queue, &self);
    lk_queue_unlock(&queue);
    return false;
}

int lk_group_wait(lk_wait_group *group, bool spins, lk_time deadline)
{
    uint64_t first = lk_load(&group->word, LK_ACQUIRE);
    if (first >= LK_GROUP_ONE && !(spins && spin(group, first, deadline))) {
        uint64_t word;
        for (bool goes_on = true; !has_been_zero(group, first, &word);) {
            if (!goes_on)
                return lk_limit_error(deadline);
            goes_on = sleep_once(group, word, deadline);
        }
    }
    lk_observe_in_handler(LK_EVENT_RECEIVED, group);
    return 0;
}

void lk_wait_group_wait(lk_wait_group *group)
{
    if (!lk_wait_group_trywait(group))
        lk_group_wait(group, true, LK_FOREVER);
}

int lk_wait_group_wait_until(lk_wait_group *group, lk_time deadline)
{
    return lk_group_wait(group, true, lk_limit(deadline));
}

bool lk_wait_group_trywait(const lk_wait_group *group)
{
    if (lk_load(&group->word, LK_ACQUIRE) >= LK_GROUP_ONE)
        return false;
    lk_observe_in_handler(LK_EVENT_RECEIVED, group);
    return true;
}
