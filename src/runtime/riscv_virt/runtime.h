/* How fibers run on the RISC-V board.
 *
 * Every context (a fiber, or a hart's boot stack, on which its worker idles) has thread-locals of
 * its own, and a trap runs on the stack that it interrupts. So preempting is an ordinary context
 * switch inside the trap, and no fiber is ever pinned. */
#ifndef LK_RUNTIME_RISCV_VIRT_H
#define LK_RUNTIME_RISCV_VIRT_H

#include "port/riscv_virt/virt.h"
#include "sched/sched.h"

/* boot.c: makes a context's thread-locals at this address, and returns its struct lk_thread. */
size_t lk_locals_size(void);
struct lk_thread *lk_locals_make(char *block);

/* trap.c */
void lk_traps_start(void);
void lk_tick_start(void);

/* host.c: what the other harts do. */
_Noreturn void lk_serve_runs(void);

/* stacks.c */
void lk_stacks_reset(void);

/* interrupts.c */
int lk_device_claim(void); /* with interrupts masked: returns the level to serve, or 0 */
int lk_tick_claim(void);
bool lk_tick_is_attached(void);

#endif
