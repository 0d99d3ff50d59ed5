/* The way between the program and the explorer, for x86-64.
 *
 * The explorer runs on stacks of its own and leaves nothing of itself in the program's stack or
 * registers. So a thread's stack, with the registers pushed here, is exactly its state, and
 * spin.c can tell when that repeats.
 *
 * Only lkey links this, and no note marks it for IBT or a shadow stack: it switches stacks, and
 * calls into programs that need have no landing pads. */

#define USER_SP 0
#define RUNTIME_SP 8
#define STATE_CHECKED 24
#define WIDE 29
#define THUNKS 1024

.macro push_saved
    .irp reg, rbp, rbx, r12, r13, r14, r15
    push %\reg
    .cfi_adjust_cfa_offset 8
    .cfi_rel_offset %\reg, 0
    .endr
.endm

.macro pop_saved
    .irp reg, r15, r14, r13, r12, rbx, rbp
    pop %\reg
    .cfi_adjust_cfa_offset -8
    .cfi_restore %\reg
    .endr
.endm

.macro clear regs:vararg
    .irp reg, \regs
    xor %\reg, %\reg
    .endr
.endm

    .text

/* Thunk n, 16 bytes each, calls bindings[n]; see loader.c. */
    .globl thunks
    .balign 16
thunks:
    .set number, 0
    .rept THUNKS
    mov $number * 32, %r11d
    jmp enter_explorer
    .balign 16
    .set number, number + 1
    .endr

    .type enter_explorer, @function
enter_explorer:
    .cfi_startproc
    push_saved
    mov self(%rip), %rbx
    mov %rsp, %r13
    .cfi_def_cfa_register %r13
    mov %rsp, USER_SP(%rbx)
    mov RUNTIME_SP(%rbx), %rsp
    lea bindings(%rip), %r12
    add %r11, %r12
    mov %r12, current_binding(%rip)
    movb $0, STATE_CHECKED(%rbx)
    cmpq $0, unsettled(%rip)
    je 1f
    .irp reg, rdi, rsi, rdx, rcx, r8, r9
    push %\reg
    .endr
    call memory_settle_at_call
    .irp reg, r9, r8, rcx, rdx, rsi, rdi
    pop %\reg
    .endr
1:  call *(%r12)
    and 8(%r12), %rax           /* only the bits that the function returns */
    movsbq WIDE(%r12), %rcx
    neg %rcx
    and %rcx, %rdx
    mov %r13, %rsp
    .cfi_def_cfa_register %rsp
    clear ecx, esi, edi, r8d, r9d, r10d, r11d
    pop_saved
    ret
    .cfi_endproc
    .size enter_explorer, . - enter_explorer

/* Called before an instruction, so it keeps every register. */
.macro before_instruction entry, function
    .globl \entry
    .type \entry, @function
\entry:
    .cfi_startproc
    push_saved
    mov self(%rip), %rbx
    mov %rsp, %r13
    .cfi_def_cfa_register %r13
    mov %rsp, USER_SP(%rbx)
    mov RUNTIME_SP(%rbx), %rsp
    movb $0, STATE_CHECKED(%rbx)
    pushfq
    .irp reg, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
    push %\reg
    .endr
    mov %rsp, %rdi
    sub $256, %rsp
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movups %xmm\n, 16 * \n(%rsp)
    .endr
    call \function
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movups 16 * \n(%rsp), %xmm\n
    .endr
    add $256, %rsp
    .irp reg, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
    pop %\reg
    .endr
    popfq
    mov %r13, %rsp
    .cfi_def_cfa_register %rsp
    pop_saved
    ret
    .cfi_endproc
    .size \entry, . - \entry
.endm

    before_instruction enter_from_assembly, assembly_step
    before_instruction enter_unannounced, unannounced_access

    .globl call_program
    .type call_program, @function
call_program:
    .cfi_startproc
    .cfi_undefined %rip         /* a backtrace ends here */
    push_saved
    mov self(%rip), %r10
    push RUNTIME_SP(%r10)
    mov USER_SP(%r10), %r11
    push %r11
    push %r11                   /* keeps the alignment */
    mov %rsp, RUNTIME_SP(%r10)
    lea -16(%r11), %rsp
    and $-16, %rsp
    mov %rdi, %r11
    mov %rsi, %rdi
    mov %rdx, %rsi
    mov %rcx, %rdx
    clear eax, ebx, ecx, ebp, r8d, r9d, r10d, r12d, r13d, r14d, r15d
    call *%r11
    mov self(%rip), %r10
    mov RUNTIME_SP(%r10), %rsp
    mov %rax, %rbx
    call memory_settle          /* the function may have made no call since its last step */
    mov %rbx, %rax
    mov self(%rip), %r10
    pop %r11
    pop USER_SP(%r10)
    pop RUNTIME_SP(%r10)
    pop_saved
    ret
    .cfi_endproc
    .size call_program, . - call_program

/* unwind_program(a, b, function): the program's current call becomes one of function(a, b, 0). */
    .globl unwind_program
    .type unwind_program, @function
unwind_program:
    mov self(%rip), %r10
    mov USER_SP(%r10), %rsp
    mov %rdx, %r11
    clear edx
    .irp reg, r15, r14, r13, r12, rbx, rbp
    pop %\reg
    .endr
    jmp *%r11
    .size unwind_program, . - unwind_program

/* switch_stack(uintptr_t *save, uintptr_t resume) */
    .globl switch_stack
    .type switch_stack, @function
switch_stack:
    .cfi_startproc
    push_saved
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    pop_saved
    ret
    .cfi_endproc
    .size switch_stack, . - switch_stack

    .section .note.GNU-stack, "", @progbits
