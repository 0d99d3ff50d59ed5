/* Where every hart starts. */
#include "arch/riscv/words.h"

#ifdef LK_UNIPROCESSOR
#define HARTS 1
#else
#define HARTS 8
#endif

    .globl lk_boot_stack_count  /* for the linker script */
    .set lk_boot_stack_count, HARTS

    .section .boot, "ax"
    .globl _start
_start:
    .option push
    .option norelax
    lla gp, __global_pointer$
    .option pop
    csrr a0, mhartid            /* a1 has the device tree */
    li t0, HARTS
    bgeu a0, t0, halt
    lui t1, %hi(lk_boot_stack_size)
    addi t1, t1, %lo(lk_boot_stack_size)
    mul t0, a0, t1
    lla a3, lk_boot_stacks
    add a3, a3, t0
    add sp, a3, t1
    lla t0, lk_trap_entry
    csrw mtvec, t0
#if HARTS > 1
    li t0, 8                    /* software interrupts end a wfi, though they are masked */
    csrw mie, t0
    bnez a0, wait_for_hart_0
#endif

    lla t0, lk_bss_start
    lla t1, lk_bss_end
1:  STORE zero, (t0)
    addi t0, t0, WORD
    bltu t0, t1, 1b
#if HARTS > 1
    j enter

wait_for_hart_0:
    wfi
    csrr t0, mip
    andi t0, t0, 8
    beqz t0, wait_for_hart_0
    fence
#endif

enter:
    lui t0, %hi(lk_locals_bytes)
    addi t0, t0, %lo(lk_locals_bytes)
    sub sp, sp, t0
    andi sp, sp, -64
    mv tp, sp
    mv a2, tp
    tail lk_boot

halt:
    wfi
    j halt
