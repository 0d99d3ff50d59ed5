#include "lock/read_slots.h"
#include "lock/rwlock.h"
#include "wait/release.h"
#include "wait/wake.h"

_Static_assert((int)LK_READ_HOLDS <= (int)LK_SLOTS_IN_ROW, "a task's holds index its row");

static bool names(uintptr_t entry, const void *lock)
{
    return (entry & ~LK_SLOT_HINTS) == (uintptr_t)lock;
}

/* Other threads' slots would block the child's writers for ever, even on a lock made anew. */
static void keep_own_slots(void)
{
    for (uint32_t slot = 0; slot < lk_current()->slot_rows * LK_ROW_STRIDE; slot++) {
        bool own = false;
        for (uint32_t i = 0; i < lk_current()->hold_count; i++)
            own = own || lk_current()->holds[i].slot == slot;
        if (!own && lk_read_slots.slots[slot])
            lk_read_slots.slots[slot] = 0;
    }
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(keep_own_slots);
}

void lk_slot_choose_row(struct lk_task *task)
{

    task->slot_row = lk_port_cpu() % task->slot_rows * LK_ROW_STRIDE;
}

uint32_t lk_slot_claim_any(struct lk_task *task, const void *lock)
{
    lk_slot_choose_row(task);
    for (uint32_t slot = task->slot_row; slot < task->slot_row + LK_SLOTS_IN_ROW; slot++) {
        if (!lk_load(&lk_read_slots.slots[slot], LK_RELAXED) && lk_slot_try_claim(task, slot, lock))
            return slot;
    }
    return LK_NO_SLOT;
}

void lk_slot_wake_writer(struct lk_task *task, const void *lock)
{
    lk_task_begin_atomic_releases(task);
    lk_wake_first(lock, LK_QUEUE_RWLOCK);
}

void lk_slot_release_slow(struct lk_task *task, uintptr_t *slot, const void *lock)
{
    if (lk_swap(slot, 0, LK_RELEASE) & LK_SLOT_QUEUED)
        lk_slot_wake_writer(task, lock);
}

uintptr_t *lk_slot_find(const void *lock)
{
    uintptr_t *end = lk_read_slots.slots + (size_t)lk_current()->slot_rows * LK_ROW_STRIDE;
    for (uintptr_t *row = lk_read_slots.slots; row < end; row += LK_ROW_STRIDE) {
        for (size_t i = 0; i < LK_SLOTS_IN_ROW; i++) {
            if (names(lk_load(&row[i], LK_SEQ_CST), lock)) /* see lk_slot_try_claim() */
                return &row[i];
        }
    }
    return NULL;
}

bool lk_slot_mark(uintptr_t *slot, const void *lock, struct lk_plain_mark *state)
{
    uintptr_t entry = lk_load(slot, LK_RELAXED);
    if (!names(entry, lock))
        return false;
    uintptr_t marked = entry | LK_SLOT_QUEUED;
    if (entry != marked && !lk_cas(slot, &entry, marked, LK_RELAXED))
        return false;
    if (entry & LK_ATOMIC_RELEASE)
        return true;
    lk_secure_mark(state, entry != marked);
    return lk_load(slot, LK_RELAXED) == marked;
}
