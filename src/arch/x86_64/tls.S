/* See arch/tls.h. */

    .text
    .globl lk_arch_fixed_self_offset
    .hidden lk_arch_fixed_self_offset
    .type lk_arch_fixed_self_offset, @function
lk_arch_fixed_self_offset:
    .cfi_startproc
    endbr64
    push %rbx
    .cfi_adjust_cfa_offset 8
    .cfi_rel_offset %rbx, 0
    lea lk_self@tlsdesc(%rip), %rax
    mov %rax, %rbx
    call *lk_self@tlscall(%rax)
    cmp %rax, %rbx
    je 1f
    cmp %rax, 8(%rbx)
    je 1f
    xor %eax, %eax
1:  pop %rbx
    .cfi_adjust_cfa_offset -8
    .cfi_restore %rbx
    ret
    .cfi_endproc
    .size lk_arch_fixed_self_offset, . - lk_arch_fixed_self_offset

    .section .note.gnu.property, "a", @note
    .balign 8
    .long 4, 16, 5              /* as in switch.S */
    .asciz "GNU"
    .long 0xc0000002, 4, 3, 0   /* IBT and the shadow stack */

    .section .note.GNU-stack, "", @progbits
