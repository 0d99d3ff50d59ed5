/* Where every hart starts, and the way into and out of a trap. */

#ifdef LK_UNIPROCESSOR
#define HARTS 1
#else
#define HARTS 8
#endif
#define BOOT_STACK_SHIFT 15

    .section .boot, "ax"
    .globl _start
_start:
    csrr a0, mhartid            /* a1 has the device tree */
    li t0, HARTS
    bgeu a0, t0, halt
    addi t0, a0, 1
    slli t0, t0, BOOT_STACK_SHIFT
    lla sp, boot_stacks
    add sp, sp, t0
    lla t0, trap
    csrw mtvec, t0
    li t0, 8                    /* software interrupts end a wfi, though they are masked */
    csrw mie, t0
    bnez a0, wait_for_hart_0

    lla t0, lk_bss_start
    lla t1, lk_bss_end
1:  sd zero, (t0)
    addi t0, t0, 8
    bltu t0, t1, 1b
    j enter

wait_for_hart_0:
    wfi
    csrr t0, mip
    andi t0, t0, 8
    beqz t0, wait_for_hart_0
    fence

enter:
    lui t0, %hi(lk_locals_bytes)
    addi t0, t0, %lo(lk_locals_bytes)
    sub sp, sp, t0
    mv tp, sp
    mv a2, tp
    tail lk_boot

halt:
    wfi
    j halt

/* A trap may switch fibers, so what it must return with stays on its stack. */
#define FRAME 144

.macro each_scratch instruction
    .set offset, 0
    .irp reg, ra, t0, t1, t2, t3, t4, t5, t6, a0, a1, a2, a3, a4, a5, a6, a7
    \instruction \reg, offset(sp)
    .set offset, offset + 8
    .endr
.endm

    .balign 4
trap:
    addi sp, sp, -FRAME
    each_scratch sd
    csrr a1, mepc
    csrr t0, mstatus
    sd a1, 128(sp)
    sd t0, 136(sp)
    csrr a0, mcause
    call lk_trap
    ld a1, 128(sp)
    ld t0, 136(sp)
    csrw mepc, a1
    csrw mstatus, t0
    each_scratch ld
#ifndef LK_UNIPROCESSOR
    sc.d zero, zero, (sp)       /* an interrupted lr/sc pair must fail */
#endif
    addi sp, sp, FRAME
    mret

    .section .boot_stacks, "aw", @nobits
    .balign 64
boot_stacks:
    .zero HARTS << BOOT_STACK_SHIFT
