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

/* The lock cannot be freed while its waiter is listed, which the guard ensures. */
static struct sighting look_at(uint32_t id)
{
    struct sighting seen = {0};
    if (!id)
        return seen;
    struct lk_queue queue = lk_queue_lock(id, LK_QUEUE_STALL);
    struct lk_stall *stall = stall_in(&queue);
    if (stall && lk_load(&stall->blocked, LK_RELAXED)) {
        uint32_t owner = lk_load(stall->owner, LK_RELAXED) & LK_ID_MASK;
        if (owner != id) /* or else it has the lock, and is on its way out */
            seen = (struct sighting){stall->entry.serial, stall->lock, owner};
    }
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

void lk_check_for_deadlock(uint32_t id)
{
    const uint32_t start = id;
    const struct sighting first = look_at(start);
    struct lk_cycle cycle = {0};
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

void lk_stall_init(struct lk_stall *stall, uint32_t id, const void *lock, const uint32_t *owner)
{
    *stall = (struct lk_stall){
        .entry = {.key = id, .kind = LK_QUEUE_STALL}, .lock = lock, .owner = owner};
}

void lk_stall_begin(struct lk_stall *stall)
{
    if (!stall->listed) {
        struct lk_queue queue = lk_queue_lock_for(&stall->entry);
        lk_queue_push(&queue, &stall->entry);
        lk_queue_unlock(&queue);
        stall->listed = true;
    }
    if (lk_load(&stall->blocked, LK_RELAXED))
        lk_check_for_deadlock((uint32_t)stall->entry.key);
}

void lk_stall_end(struct lk_stall *stall)
{
    if (!stall->listed)
        return;
    struct lk_queue queue = lk_queue_lock_for(&stall->entry);
    lk_queue_remove(&queue, &stall->entry);
    lk_queue_unlock(&queue);
}
