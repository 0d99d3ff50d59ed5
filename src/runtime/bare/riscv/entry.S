/* The way into and out of a trap. It may switch fibers, so what it must return with stays on the
 * stack that it has interrupted. */
#include "arch/riscv/words.h"

#define FRAME ((18 * WORD + 15) & -16)

.macro each_scratch instruction
    .set offset, 0
    .irp reg, ra, t0, t1, t2, t3, t4, t5, t6, a0, a1, a2, a3, a4, a5, a6, a7
    \instruction \reg, offset(sp)
    .set offset, offset + WORD
    .endr
.endm

    .text
    .globl lk_trap_entry
    .type lk_trap_entry, @function
    .balign 4
lk_trap_entry:
    addi sp, sp, -FRAME
    each_scratch STORE
    csrr a1, mepc
    csrr t0, mstatus
    STORE a1, 16 * WORD(sp)
    STORE t0, 17 * WORD(sp)
    call lk_trap
    LOAD a1, 16 * WORD(sp)
    LOAD t0, 17 * WORD(sp)
    csrw mepc, a1
    csrw mstatus, t0
    each_scratch LOAD
#ifndef LK_UNIPROCESSOR
    sc.w zero, zero, (sp)       /* an interrupted lr/sc pair must fail */
#endif
    addi sp, sp, FRAME
    mret
    .size lk_trap_entry, . - lk_trap_entry

/* lk_call_on_stack(function, sp) */
    .globl lk_call_on_stack
    .type lk_call_on_stack, @function
lk_call_on_stack:
    STORE sp, -WORD(a1)
    STORE ra, -2 * WORD(a1)
    addi sp, a1, -16
    jalr a0
    LOAD ra, 16 - 2 * WORD(sp)
    LOAD sp, 16 - WORD(sp)
    ret
    .size lk_call_on_stack, . - lk_call_on_stack
