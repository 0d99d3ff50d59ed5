/* A saved stack holds, upwards: x19 to x28, x29 and x30, d8 to d15, and FPCR. */

#define FRAME 176
#define BTI_C hint 34 /* a landing pad for calls, in the form that every assembler takes */

    .text

    .globl lk_arch_switch
    .hidden lk_arch_switch
    .type lk_arch_switch, %function
    .balign 16
lk_arch_switch:
    .cfi_startproc
    BTI_C
    sub sp, sp, #FRAME
    .cfi_def_cfa_offset FRAME
    stp x19, x20, [sp, #0]
    stp x21, x22, [sp, #16]
    stp x23, x24, [sp, #32]
    stp x25, x26, [sp, #48]
    stp x27, x28, [sp, #64]
    stp x29, x30, [sp, #80]
    .cfi_rel_offset x29, 80
    .cfi_rel_offset x30, 88
    stp d8, d9, [sp, #96]
    stp d10, d11, [sp, #112]
    stp d12, d13, [sp, #128]
    stp d14, d15, [sp, #144]
    mrs x9, fpcr
    str x9, [sp, #160]
    mov x10, sp
    str x10, [x0]
    mov sp, x1

    /* Writing it is slow, and it seldom differs. */
    ldr x10, [sp, #160]
    cmp x9, x10
    b.eq 1f
    msr fpcr, x10
1:  ldp x19, x20, [sp, #0]
    ldp x21, x22, [sp, #16]
    ldp x23, x24, [sp, #32]
    ldp x25, x26, [sp, #48]
    ldp x27, x28, [sp, #64]
    ldp x29, x30, [sp, #80]
    ldp d8, d9, [sp, #96]
    ldp d10, d11, [sp, #112]
    ldp d12, d13, [sp, #128]
    ldp d14, d15, [sp, #144]
    add sp, sp, #FRAME
    .cfi_def_cfa_offset 0
    .cfi_restore x29
    .cfi_restore x30
    mov x0, x2
    ret
    .cfi_endproc
    .size lk_arch_switch, . - lk_arch_switch

    .type lk_arch_begin, %function
lk_arch_begin:
    .cfi_startproc
    .cfi_undefined x30          /* a backtrace ends here */
    nop                         /* so that an unwinder, which looks one byte back, finds this */
1:  mov x1, x20
    blr x19
    brk #0
    .cfi_endproc
    .size lk_arch_begin, . - lk_arch_begin

    .globl lk_arch_prepare
    .hidden lk_arch_prepare
    .type lk_arch_prepare, %function
lk_arch_prepare:
    .cfi_startproc
    BTI_C
    sub x0, x0, #FRAME
    stp x1, x2, [x0, #0]
    adr x9, 1b
    stp xzr, x9, [x0, #80]
    str x3, [x0, #160]
    ret
    .cfi_endproc
    .size lk_arch_prepare, . - lk_arch_prepare

/* Fit for BTI: lk_arch_begin is only ever returned to. Not marked for PAC, since a switch saves its
 * return address unsigned, nor for a guarded control stack. */
    .section .note.gnu.property, "a", %note
    .balign 8
    .long 4, 16, 5              /* the sizes of the name and the rest; NT_GNU_PROPERTY_TYPE_0 */
    .asciz "GNU"
    .long 0xc0000000, 4, 1, 0   /* GNU_PROPERTY_AARCH64_FEATURE_1_AND, its size, BTI, padding */

    .section .note.GNU-stack, "", %progbits
