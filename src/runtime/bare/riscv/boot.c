/* From start.S to main(), and thread-locals. */
#include "riscv.h"

/* From the linker script. */
extern const char lk_tdata_start[];
extern const char lk_tdata_end[];

int main(void);
_Noreturn void lk_boot(unsigned hart, const uint32_t *device_tree, char *locals, uint64_t *stack);

__thread int errno;

size_t lk_cpu_locals_size(void)
{
    return LK_LINKED_NUMBER(lk_locals_bytes);
}

void lk_cpu_make_locals(struct lk_context *context, char *block)
{
    __builtin_memset(block, 0, lk_cpu_locals_size());
    __builtin_memcpy(block, lk_tdata_start, (uintptr_t)lk_tdata_end - (uintptr_t)lk_tdata_start);
#if LK_ALONE
    (void)context;
#else
    uintptr_t own_block;
    __asm__("mv %0, tp" : "=r"(own_block));
    context->thread = (struct lk_thread *)(block + ((uintptr_t)&lk_thread - own_block));
#endif
}

/* lk_boot() has done it. */
void lk_cpu_start(void) {}

void lk_boot(unsigned hart, const uint32_t *device_tree, char *locals, uint64_t *stack)
{
    struct lk_context *home = &lk_this_cpu()->home;
    *(home->canary = stack) = LK_CANARY;
    home->sp = locals; /* the top of the stack, until a switch says how much is in use */
    lk_cpu_make_locals(home, locals);
    lk_compiler_fence();
    if (!LK_ALONE && hart == 0)
        lk_harts_start(device_tree);
    lk_current(); /* before a handler can need it */
    lk_time_start();
    lk_board_set_alarm(LK_FOREVER);
#ifndef LK_SINGLE_THREAD
    const uintptr_t traps =
        !LK_ALONE << LK_SOFTWARE_TRAP | 1 << LK_TIMER_TRAP | 1 << LK_EXTERNAL_TRAP;
    __asm__ __volatile__("csrw mie, %0" : : "r"(traps));
    lk_allow_interrupts();
#endif
    if (!LK_ALONE && hart != 0)
        lk_serve_runs();
    lk_board_stop(main());
}

#if LK_ALONE
unsigned lk_hart_count(void)
{
    return 1;
}
#endif
