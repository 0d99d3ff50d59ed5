/* A saved stack holds, upwards: MXCSR and the x87 control word, r15, r14, r13, r12, rbx, rbp, and the
 * return address. */

#define MXCSR_CONTROL 0xffc0

    .text

    .globl lk_arch_switch
    .hidden lk_arch_switch
    .type lk_arch_switch, @function
    .balign 16
lk_arch_switch:
    .cfi_startproc
    endbr64
    .irp reg, rbp, rbx, r12, r13, r14, r15
    push %\reg
    .cfi_adjust_cfa_offset 8
    .cfi_rel_offset %\reg, 0
    .endr
    sub $8, %rsp
    .cfi_adjust_cfa_offset 8
    stmxcsr (%rsp)
    fnstcw 4(%rsp)
    mov (%rsp), %eax
    movzwl 4(%rsp), %ecx
    mov %rsp, (%rdi)
    mov %rsi, %rsp

    /* Loading them is slow, and they seldom differ. */
    xor (%rsp), %eax
    and $MXCSR_CONTROL, %eax
    xor 4(%rsp), %cx
    or %ecx, %eax
    jz 1f
    ldmxcsr (%rsp)
    fldcw 4(%rsp)
1:  add $8, %rsp
    .cfi_adjust_cfa_offset -8
    .irp reg, r15, r14, r13, r12, rbx, rbp
    pop %\reg
    .cfi_adjust_cfa_offset -8
    .cfi_restore %\reg
    .endr
    mov %rdx, %rax
    ret
    .cfi_endproc
    .size lk_arch_switch, . - lk_arch_switch

    .type lk_arch_begin, @function
lk_arch_begin:
    .cfi_startproc
    .cfi_undefined %rip         /* a backtrace ends here */
    nop                         /* so that an unwinder, which looks one byte back, finds this */
1:  mov %rax, %rdi
    mov %r12, %rsi
    call *%rbx
    ud2
    .cfi_endproc
    .size lk_arch_begin, . - lk_arch_begin

    .globl lk_arch_prepare
    .hidden lk_arch_prepare
    .type lk_arch_prepare, @function
lk_arch_prepare:
    .cfi_startproc
    endbr64
    lea -64(%rdi), %rax
    mov %rcx, (%rax)
    mov %rdx, 32(%rax)
    mov %rsi, 40(%rax)
    movq $0, 48(%rax)
    lea 1b(%rip), %rcx
    mov %rcx, 56(%rax)
    ret
    .cfi_endproc
    .size lk_arch_prepare, . - lk_arch_prepare

/* Fit for indirect-branch tracking: lk_arch_begin is only ever returned to. Not fit for a shadow
 * stack, which a switch would have to change too. */
    .section .note.gnu.property, "a", @note
    .balign 8
    .long 4, 16, 5              /* the sizes of the name and the rest; NT_GNU_PROPERTY_TYPE_0 */
    .asciz "GNU"
    .long 0xc0000002, 4, 1, 0   /* GNU_PROPERTY_X86_FEATURE_1_AND, its size, IBT, padding */

    .section .note.GNU-stack, "", @progbits
