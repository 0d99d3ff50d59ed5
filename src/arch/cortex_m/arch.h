/* ARMv7-M, such as the Cortex-M3 and M4F. */
#ifndef LK_ARCH_H
#define LK_ARCH_H

#include "latchkey/base.h"

#define LK_ARCH_SWITCH lk_switch_keeping_errno
void *lk_switch_keeping_errno(void **save, void *resume, void *message);

LK_TINY void lk_arch_relax(void)
{
    __asm__ __volatile__("yield");
}

/* Fetches a cache line that is about to be read and then written in one trip, not two. */
LK_TINY void lk_arch_prefetch_to_write(const void *address)
{
    (void)address;
}

LK_TINY uintptr_t lk_arch_mask(void)
{
    uintptr_t was;
    LK_MASK(was);
    return was;
}

LK_TINY void lk_arch_unmask(uintptr_t was)
{
    LK_UNMASK(was);
}

LK_TINY bool lk_arch_allows_interrupts(uintptr_t state)
{
    return !state;
}

LK_TINY void lk_arch_allow_interrupts(void)
{
    LK_UNMASK(0);
}

/* With interrupts masked. One that BASEPRI masks would not end the sleep, but PRIMASK's does. */
LK_TINY void lk_arch_wait_for_interrupt(void)
{
    __asm__ __volatile__("cpsid i\n\tmsr basepri, %0\n\tdsb\n\twfi\n\tmsr basepri, %1\n\tcpsie i"
                         :
                         : "r"(0), "r"(LK_BASEPRI)
                         : "memory");
}

/* The number of the exception in progress, or 0. */
LK_TINY uint32_t lk_arch_exception(void)
{
    uint32_t number;
    __asm__ __volatile__("mrs %0, ipsr" : "=r"(number));
    return number;
}

LK_TINY bool lk_arch_in_handler(void)
{
    return lk_arch_exception();
}

LK_TINY unsigned lk_arch_cpu(void)
{
    return 0;
}

#endif
