/* The process's budget of heavy fences. Each interrupts every processor that runs the process, so
 * while there have been many, or slow ones, tasks release with an atomic instruction instead. */
#ifndef LK_BASE_FENCE_H
#define LK_BASE_FENCE_H

#include "latchkey/self.h"
#include "port/port.h"

/* Atomic, and only advice. */
struct lk_fence_budget {
    _Alignas(64) lk_time repaid_at; /* when the fences so far will have been paid for */
    uint32_t last_took;
    uint32_t is_spent; /* until then */
};

LK_API extern struct lk_fence_budget lk_fence_budget;

/* Pays for a fence that began at this time. */
void lk_fence_charge(lk_time began);

/* As of the last call of the other. */
static inline bool lk_fences_are_dear(void)
{
    return LK_ON_OS && lk_load(&lk_fence_budget.is_spent, LK_RELAXED);
}

bool lk_fences_are_affordable(void);

#endif
