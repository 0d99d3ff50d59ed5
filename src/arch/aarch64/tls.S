/* See arch/tls.h. */

    .text
    .globl lk_arch_fixed_self_offset
    .hidden lk_arch_fixed_self_offset
    .type lk_arch_fixed_self_offset, %function
    .balign 4
lk_arch_fixed_self_offset:
    .cfi_startproc
    hint #34                    /* bti c */
    mov x3, x30                 /* a descriptor's function keeps every register but x0 and x1 */
    .cfi_register x30, x3
    adrp x0, :tlsdesc:lk_self
    ldr x1, [x0, #:tlsdesc_lo12:lk_self]
    add x0, x0, #:tlsdesc_lo12:lk_self
    mov x2, x0
    .tlsdesccall lk_self
    blr x1
    mov x30, x3
    .cfi_restore x30
    cmp x0, x2
    b.eq 1f
    ldr x2, [x2, #8]
    cmp x0, x2
    csel x0, x0, xzr, eq
1:  ret
    .cfi_endproc
    .size lk_arch_fixed_self_offset, . - lk_arch_fixed_self_offset

    .section .note.gnu.property, "a", %note
    .balign 8
    .long 4, 16, 5              /* as in switch.S */
    .asciz "GNU"
    .long 0xc0000000, 4, 3, 0   /* BTI and PAC: the return address never goes to memory here */

    .section .note.GNU-stack, "", %progbits
