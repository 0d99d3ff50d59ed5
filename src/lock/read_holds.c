#include "lock/read_holds.h"
#include "base/hash.h"

/* A hash table with linear probing, at most half full. */
struct lk_more_holds {
    size_t size; /* a power of two */
    size_t used;
    const lk_rwlock *locks[];
};

enum { FIRST_SIZE = 256, SPARES = 16 };

/* Atomic: empty sets of the first size, which save two system calls each time. */
static struct lk_more_holds *spares[SPARES];

static struct lk_more_holds **spare_for(const struct lk_task *task)
{
    return &spares[(task->id >> LK_ID_SHIFT) % SPARES];
}

static size_t bytes_for(size_t size)
{
    return sizeof(struct lk_more_holds) + size * sizeof(const lk_rwlock *);
}

static size_t home_of(const struct lk_more_holds *set, const lk_rwlock *lock)
{
    return (size_t)(lk_hash((uintptr_t)lock) >> 32) & (set->size - 1);
}

/* The first place on the lock's path that holds `wanted`, or is empty. */
static size_t probe(const struct lk_more_holds *set, const lk_rwlock *lock, const lk_rwlock *wanted)
{
    size_t at = home_of(set, lock);
    while (set->locks[at] && set->locks[at] != wanted)
        at = (at + 1) & (set->size - 1);
    return at;
}

static void insert(struct lk_more_holds *set, const lk_rwlock *lock)
{
    set->locks[probe(set, lock, NULL)] = lock;
    set->used++;
}

static bool make_room(struct lk_task *task)
{
    if (LK_ALONE) /* there is no heap */
        return false;
    struct lk_more_holds *old = task->more_holds;
    if (old && 2 * old->used < old->size)
        return true;
    size_t size = old ? 2 * old->size : FIRST_SIZE;
    /* Pairs with the swap in lk_more_holds_remove(). */
    struct lk_more_holds *set = old ? NULL : lk_swap(spare_for(task), NULL, LK_ACQUIRE);
    if (!set && !(set = lk_port_map(bytes_for(size))))
        return false;
    set->size = size;
    for (size_t i = 0; old && i < old->size; i++) {
        if (old->locks[i])
            insert(set, old->locks[i]);
    }
    if (old)
        lk_port_unmap(old, bytes_for(old->size));
    task->more_holds = set;
    return true;
}

void lk_more_holds_add(struct lk_task *task, const lk_rwlock *lock)
{
    if (LK_ON_OS && make_room(task))
        insert(task->more_holds, lock);
    else
        task->unlisted_holds++;
}

bool lk_more_holds_have(const struct lk_task *task, const lk_rwlock *lock)
{
    const struct lk_more_holds *set = LK_ALONE ? NULL : task->more_holds;
    return LK_ON_OS && set && set->locks[probe(set, lock, lock)];
}

/* Moves back each later entry that the gap would cut off from its home. */
static void close_gap(struct lk_more_holds *set, size_t gap)
{
    size_t mask = set->size - 1;
    for (size_t at = (gap + 1) & mask; set->locks[at]; at = (at + 1) & mask) {
        if (((at - home_of(set, set->locks[at])) & mask) >= ((at - gap) & mask)) {
            set->locks[gap] = set->locks[at];
            gap = at;
        }
    }
    set->locks[gap] = NULL;
}

bool lk_more_holds_remove(struct lk_task *task, const lk_rwlock *lock)
{
    if (!lk_more_holds_have(task, lock))
        return task->unlisted_holds && task->unlisted_holds--;
    struct lk_more_holds *set = task->more_holds;
    close_gap(set, probe(set, lock, lock));
    if (--set->used)
        return true;
    task->more_holds = NULL;
    if (set->size == FIRST_SIZE)
        set = lk_swap(spare_for(task), set, LK_ACQ_REL);
    if (LK_ON_OS && set)
        lk_port_unmap(set, bytes_for(set->size));
    return true;
}
