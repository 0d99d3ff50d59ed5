/* Preemption. The scheduler runs in thread mode, on the fiber's stack. So PendSV leaves the frame of
 * the interrupted code there, and returns through a new one to `preempt`. When the fiber is resumed,
 * that raises PendSV again, which drops its frame and returns through the first. */

#define ICSR 0xe000ed04
#define PEND_SV (1 << 28)
#define BASIC_FRAME 0x10        /* in EXC_RETURN: it has no floating-point registers */
#define ON_PROCESS_STACK 4
#define THUMB_STATE (1 << 24)

    .syntax unified
    .thumb
    .text

/* Any floating-point instruction has the processor finish stacking those registers, or in thread mode
 * marks them as in use. */
.macro touch_floats return
#ifdef __ARM_FP
    tst \return, #BASIC_FRAME
    it eq
    vmoveq.f32 s0, s0
#endif
.endm

    .globl PendSV_Handler, lk_pendsv_handler
    .type PendSV_Handler, %function
lk_pendsv_handler:
PendSV_Handler:
    touch_floats lr
    tst lr, #ON_PROCESS_STACK
    beq 1f
    mrs r0, psp
    ldr r1, [r0, #24]           /* where it was */
    ldr r2, =resumed
    subs r1, r2
    cmp r1, #resumed_end - resumed
    bhs 1f
    ldr lr, [r0, #4]
    ldr r0, [r0]
    msr psp, r0

1:  push {r0, lr}
    bl lk_on_pendsv
    pop {r1, lr}
    cbz r0, 2f
    mrs r0, psp
    sub r1, r0, #32
    ldr r2, =preempt
    mov r3, #THUMB_STATE
    strd r0, lr, [r1]           /* its r0 and r1 */
    strd r2, r3, [r1, #24]
    msr psp, r1
    orr lr, #BASIC_FRAME
    bx lr                       /* still masked */
2:  msr basepri, r0
    bx lr
    .size PendSV_Handler, . - PendSV_Handler

preempt:
    touch_floats r1             /* so that a switch keeps s16 to s31 */
    push {r0, r1}
    bl lk_preempt
    pop {r0, r1}
    ldr r2, =ICSR
    mov r3, #PEND_SV
    str r3, [r2]
    dsb
    movs r3, #0
    msr basepri, r3
resumed:
    isb
    b resumed
resumed_end:
