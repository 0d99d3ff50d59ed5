/* For the soft-float ABI. A saved stack holds, upwards: ra, tp, and s0 to s11. A new context's thread
 * pointer is the `top` that it was prepared with, so its thread-locals sit just above its stack. */

#include "arch/riscv/words.h"

#define FRAME ((14 * WORD + 15) & -16)

.macro each_saved instruction
    .set offset, 0
    .irp reg, ra, tp, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11
    \instruction \reg, offset(sp)
    .set offset, offset + WORD
    .endr
.endm

    .text

    .globl lk_arch_switch
    .type lk_arch_switch, @function
lk_arch_switch:
    addi sp, sp, -FRAME
    each_saved STORE
    STORE sp, (a0)
    mv sp, a1
    each_saved LOAD
    addi sp, sp, FRAME
    mv a0, a2
    ret
    .size lk_arch_switch, . - lk_arch_switch

    .type lk_arch_begin, @function
lk_arch_begin:
    mv a1, s2
    li ra, 0                    /* a backtrace ends here */
    jr s1
    .size lk_arch_begin, . - lk_arch_begin

    .globl lk_arch_prepare
    .type lk_arch_prepare, @function
lk_arch_prepare:
    lla t0, lk_arch_begin
    STORE t0, -FRAME(a0)
    STORE a0, WORD - FRAME(a0)
    STORE a1, 3 * WORD - FRAME(a0)
    STORE a2, 4 * WORD - FRAME(a0)
    addi a0, a0, -FRAME
    ret
    .size lk_arch_prepare, . - lk_arch_prepare
