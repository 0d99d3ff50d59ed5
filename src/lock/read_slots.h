/* Read slots: where readers of a read-mostly lock announce themselves, so that they need not write
 * to the lock's cache line. After BRAVO (Dice and Kogan, 2019), but with a row for each processor,
 * so that a writer has only that many lines to scan.
 *
 * A slot is 0, or a lock's address with the hints LK_SLOT_QUEUED (the reader must wake the first
 * waiter when it leaves) and LK_ATOMIC_RELEASE. They work as in a mutex's word. */
#ifndef LK_LOCK_READ_SLOTS_H
#define LK_LOCK_READ_SLOTS_H

#include "wait/release.h"

#define LK_SLOT_QUEUED 1U
#define LK_SLOT_HINTS ((uintptr_t)7)
#define LK_NO_SLOT UINT32_MAX

/* Rows are two cache lines apart, since processors fetch lines in pairs. */
enum { LK_SLOTS_IN_ROW = 8, LK_ROW_STRIDE = 16 };

struct lk_read_slots {
    LK_APART(128) uintptr_t slots[LK_MAX_CPUS * LK_ROW_STRIDE];
};

LK_API extern struct lk_read_slots lk_read_slots;

/* Moves the task to its processor's row, which it does every so many reads. */
enum { LK_READS_PER_ROW_CHECK = 256 };
void lk_slot_choose_row(struct lk_task *task);

uint32_t lk_slot_claim_any(struct lk_task *task, const void *lock);
void lk_slot_release_slow(struct lk_task *task, uintptr_t *slot, const void *lock);
void lk_slot_wake_writer(struct lk_task *task, const void *lock);

/* Sequentially consistent, like the reader's next look at the lock and the writer's two steps, so
 * that a reader sees the bias go or the writer sees the slot. */
static inline bool lk_slot_try_claim(const struct lk_task *task, uint32_t slot, const void *lock)
{
    uintptr_t empty = 0;
    return lk_cas(&lk_read_slots.slots[slot], &empty, (uintptr_t)lock | task->slot_hint,
                  LK_SEQ_CST);
}

/* Returns a slot that now names the lock, or LK_NO_SLOT if the row is full. */
static inline uint32_t lk_slot_claim(struct lk_task *task, const void *lock)
{
    uint32_t slot = task->slot_row + task->hold_count;
    return LK_LIKELY(lk_slot_try_claim(task, slot, lock)) ? slot : lk_slot_claim_any(task, lock);
}

/* Releases with a plain store, as wait/release.h explains. */
static inline void lk_slot_release(struct lk_task *task, uint32_t index, const void *lock)
{
    uintptr_t *slot = &lk_read_slots.slots[index];
    uintptr_t epoch = lk_load(&lk_fence_epoch.count, LK_ACQUIRE);
    if (LK_UNLIKELY(lk_load(slot, LK_RELAXED) != (uintptr_t)lock)) {
        lk_slot_release_slow(task, slot, lock);
        return;
    }
    lk_store(slot, 0, LK_RELEASE); /* pairs with the scan in lk_slot_find() */
    lk_compiler_fence();
    if (LK_UNLIKELY(lk_load(&lk_fence_epoch.count, LK_RELAXED) != epoch))
        lk_slot_wake_writer(task, lock);
}

/* A slot that names the lock, or NULL. */
uintptr_t *lk_slot_find(const void *lock);

/* Makes sure that this slot's reader will call the lock's first waiter. False if it has left. */
bool lk_slot_mark(uintptr_t *slot, const void *lock, struct lk_plain_mark *state);

#endif
