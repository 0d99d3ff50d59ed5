/* The system registers of ARMv7-M, and what the files for it share. */
#ifndef LK_RUNTIME_CORTEX_M_H
#define LK_RUNTIME_CORTEX_M_H

#include "runtime/bare/runtime.h"

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it is a type */
#define LK_SYSTEM(type, offset) ((volatile type *)(UINT32_C(0xe000e000) + (offset)))
#define LK_ICSR (*LK_SYSTEM(uint32_t, 0xd04))

enum { LK_PENDSV = 14, LK_SYSTICK = 15, LK_FIRST_IRQ = 16 };

/* Priorities have at least three bits, and lower is more urgent. */
enum { LK_PRIORITY_STEP = 0x20, LK_PENDSV_PRIORITY = 0xff, LK_SYSTICK_PRIORITY = 0xc0 };

static inline volatile uint8_t *lk_priority_of(uint32_t exception)
{
    return exception < LK_FIRST_IRQ ? &LK_SYSTEM(uint8_t, 0xd14)[exception]
                                    : &LK_SYSTEM(uint8_t, 0x400)[exception - LK_FIRST_IRQ];
}

/* clock.c. With interrupts masked. */
void lk_clock_start(void);

/* exceptions.c: the two ends of a handler of ours. */
uintptr_t lk_handler_begin(void);
void lk_handler_end(uintptr_t was);

void SysTick_Handler(void);

/* pendsv.S, and the part of it that is in C. That returns with interrupts masked, and says whether
 * to call lk_preempt(). */
void PendSV_Handler(void);
bool lk_on_pendsv(void);

#endif
