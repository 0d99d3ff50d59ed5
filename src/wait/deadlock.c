#include "wait/deadlock.h"
#include "base/report.h"

/* What a thread was waiting for when we looked. */
struct sighting {
    uint64_t serial; /* 0 if it was not blocked */
    const void *lock;
    uint32_t owner;
};

static struct lk_stall *stall_in(const struct lk_queue *queue)
{
    return (struct lk_stall *)lk_queue_first(queue);
}

/* The lock cannot be freed while its waiter is listed. */
static struct sighting sight(const struct lk_stall *stall)
{
    if (!stall || !lk_load(&stall->blocked, LK_RELAXED))
        return (struct sighting){0};
    uint32_t owner = lk_load(stall->owner, LK_RELAXED) & LK_ID_MASK;
    if (!owner || owner == stall->entry.key) /* it is about to take the lock, or has it */
        return (struct sighting){0};
    return (struct sighting){stall->entry.serial, stall->lock, owner};
}

static struct sighting look_at(uint32_t id)
{
    struct lk_queue queue = lk_queue_lock(id, LK_QUEUE_STALL);
    struct sighting seen = sight(stall_in(&queue));
    lk_queue_unlock(&queue);
    return seen;
}

/* Whether the first wait can only end after the second. Seeing the second wait before and after
 * reading the lock shows that its thread held the lock during that wait, and not just earlier. */
static bool confirm(uint32_t id, struct sighting waiter, struct sighting holder)
{
    struct sighting again = look_at(id);
    return again.serial == waiter.serial && again.owner == waiter.owner &&
           look_at(waiter.owner).serial == holder.serial;
}

/* True for only one of the threads that may find a cycle at the same time. */
static bool claim_report(uint32_t lowest_id)
{
    struct lk_queue queue = lk_queue_lock(lowest_id, LK_QUEUE_STALL);
    struct lk_stall *stall = stall_in(&queue);
    bool ours = stall && !stall->reported;
    if (ours)
        stall->reported = true;
    lk_queue_unlock(&queue);
    return ours;
}

static void follow_owners(uint32_t id, struct sighting first)
{
    const uint32_t start = id;
    struct lk_cycle cycle;
    cycle.length = 0;
    uint32_t lowest = start;
    uint32_t landmark = start; /* Brent's method, for a chain that runs into others' cycle */

    for (struct sighting waiter = first; waiter.serial;) {
        struct sighting holder = waiter.owner == start ? first : look_at(waiter.owner);
        if (!holder.serial || !confirm(id, waiter, holder))
            return;
        if (cycle.length < LK_CYCLE_SHOWN) {
            cycle.members[cycle.length].id = id;
            cycle.members[cycle.length].lock = waiter.lock;
        }
        cycle.length++;
        id = waiter.owner;
        if (id == start) {
            cycle.last_lock = waiter.lock;
            if (claim_report(lowest))
                lk_report_deadlock(&cycle);
            return;
        }
        if (id == landmark)
            return;
        if ((cycle.length & (cycle.length - 1)) == 0)
            landmark = id;
        if (id < lowest)
            lowest = id;
        waiter = holder;
    }
}

void lk_check_for_deadlock(uint32_t id)
{
    follow_owners(id, look_at(id));
}

void lk_stall_init(struct lk_stall *stall, uint32_t id, const void *lock, const uint32_t *owner)
{
    stall->entry.key = id;
    stall->entry.kind = LK_QUEUE_STALL;
    stall->entry.priority = 0;
    stall->entry.parker = NULL;
    stall->entry.serial = 0;
    stall->lock = lock;
    stall->owner = owner;
    stall->blocked = stall->listed = stall->reported = false;
}

void lk_stall_begin(struct lk_stall *stall)
{
    if (!stall->listed) {
        struct lk_queue queue = lk_queue_lock_for(&stall->entry);
        lk_queue_push(&queue, &stall->entry);
        lk_queue_unlock(&queue);
        stall->listed = true;
    }
    follow_owners((uint32_t)stall->entry.key, sight(stall));
}

void lk_stall_end(struct lk_stall *stall)
{
    if (!stall->listed)
        return;
    struct lk_queue queue = lk_queue_lock_for(&stall->entry);
    lk_queue_remove(&queue, &stall->entry);
    lk_queue_unlock(&queue);
}
