/* A saved stack holds, upwards: CONTROL, then FPSCR and s16 to s31 if that says the context has used
 * floating point, then r4 to r11 and where to return. CONTROL also says which stack pointer it has:
 * the main one for main(), and the process one for a fiber. */

#define SPSEL 2
#define FPCA 4

    .syntax unified
    .thumb
    .text

    .globl lk_arch_switch
    .type lk_arch_switch, %function
lk_arch_switch:
    push {r4-r11, lr}
    mrs r3, control
#ifdef __ARM_FP
    tst r3, #FPCA
    beq 1f
    vpush {s16-s31}
    vmrs r4, fpscr
    push {r4}
1:
#endif
    push {r3}
    str sp, [r0]

    /* The main stack pointer is where main() left it, and handlers run below that. */
    ldr r3, [r1]
    tst r3, #SPSEL
    beq 2f
    msr psp, r1
2:  msr control, r3
    isb
    add sp, #4
#ifdef __ARM_FP
    tst r3, #FPCA
    beq 4f
    pop {r4}
    vmsr fpscr, r4
    vpop {s16-s31}
4:
#endif
    mov r0, r2
    pop {r4-r11, pc}
    .size lk_arch_switch, . - lk_arch_switch

    .type lk_arch_begin, %function
lk_arch_begin:
    mov r1, r5
    mov lr, #0                  /* a backtrace ends here */
    bx r4
    .size lk_arch_begin, . - lk_arch_begin

    .globl lk_arch_prepare
    .type lk_arch_prepare, %function
lk_arch_prepare:
    sub r0, #40
    movs r3, #SPSEL
    str r3, [r0]
    str r1, [r0, #4]
    str r2, [r0, #8]
    ldr r3, =lk_arch_begin
    str r3, [r0, #36]
    bx lr
    .size lk_arch_prepare, . - lk_arch_prepare
