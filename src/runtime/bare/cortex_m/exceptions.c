/* SysTick, PendSV, and handlers of the program's own that call the library. */
#include "cortex_m.h"

enum { PEND_SV = 1 << 28 };

/* newlib's, if the program uses them. */
__attribute__((weak)) int *newlib_errno(void) __asm__("__errno");
void lock_heap(void *unused) __asm__("__malloc_lock");
void unlock_heap(void *unused) __asm__("__malloc_unlock");

void lk_cpu_start(void)
{
    static uint64_t canary = LK_CANARY; /* we do not know where the main stack ends */
    uintptr_t was = lk_mask();
    if (!lk_this_cpu()->home.canary) {
        /* The weak handler in a vendor's start-up code would not make the linker look for ours. */
        __asm__(".reloc ., R_ARM_NONE, lk_pendsv_handler");
        *lk_priority_of(LK_PENDSV) = LK_PENDSV_PRIORITY;
        *lk_priority_of(LK_SYSTICK) = LK_SYSTICK_PRIORITY;
        /* Only now is a SysTick that the vendor's code has started masked. */
        __asm__ __volatile__("dsb\n\tisb" : : : "memory");
        lk_this_cpu()->home.canary = &canary;
        lk_clock_start();
        lk_time_start();
    }
    lk_unmask(was);
}

unsigned lk_hart_count(void)
{
    return 1;
}

size_t lk_cpu_locals_size(void)
{
    return 0;
}

void lk_cpu_make_locals(struct lk_context *context,
                        char *block) /* NOLINT(readability-non-const-parameter) */
{
    (void)context, (void)block;
}

void lk_port_attend_later(void)
{
    LK_ICSR = PEND_SV;
}

/* A handler that BASEPRI does not mask could be inside any of the library's steps. */
void lk_port_check_handler(void)
{
    uint32_t exception = lk_arch_exception();
    if (exception < 4 || *lk_priority_of(exception) < LK_BASEPRI)
        lk_port_panic("latchkey: an interrupt handler uses the library at a priority more urgent "
                      "than 0x40\n");
}

uintptr_t lk_handler_begin(void)
{
    uintptr_t was = lk_mask();
    lk_this_thread()->busy++;
    return was;
}

static void serve(void)
{
    if (lk_load(&lk_this_thread()->pending_levels, LK_RELAXED))
        lk_bare.serve();
}

void lk_handler_end(uintptr_t was)
{
    struct lk_thread *thread = lk_this_thread();
    serve();
    thread->busy--;
    if (thread->trapped | thread->outranked)
        lk_port_attend_later();
    lk_unmask(was);
}

void SysTick_Handler(void)
{
    uintptr_t was = lk_handler_begin();
    if (lk_this_cpu()->home.canary) /* or else the vendor's code has started it */
        lk_on_alarm();
    lk_handler_end(was);
}

bool lk_on_pendsv(void)
{
    struct lk_thread *thread = lk_this_thread();
    lk_handler_begin();
    serve();
    thread->busy--;
    return lk_wants_preemption(thread);
}

void lk_port_serve_pending(void)
{
    if (lk_arch_in_handler()) {
        lk_handler_end(lk_handler_begin());
    } else {
        lk_port_attend_later();
        __asm__ __volatile__("dsb\n\tisb" : : : "memory");
    }
}

/* newlib has one errno, so a switch carries each fiber's on its stack. */
void *lk_switch_keeping_errno(void **save, void *resume, void *message)
{
    int error = newlib_errno ? *newlib_errno() : 0;
    message = lk_arch_switch(save, resume, message);
    if (newlib_errno)
        *newlib_errno() = error;
    return message;
}

void lock_heap(void *unused)
{
    (void)unused;
    lk_busy_begin();
}

void unlock_heap(void *unused)
{
    (void)unused;
    lk_busy_end();
}
