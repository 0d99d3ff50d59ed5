/* RISC-V in machine mode, of 32 or 64 bits. */
#ifndef LK_ARCH_H
#define LK_ARCH_H

#include "latchkey/base.h"

#define LK_ARCH_SWITCH lk_arch_switch

enum { LK_ARCH_MIE = 8 };

/* Tells the processor that this is a spin loop: PAUSE, which older ones take for a weak fence. */
LK_TINY void lk_arch_relax(void)
{
    __asm__ __volatile__(".4byte 0x0100000f");
}

/* Fetches a cache line that is about to be read and then written in one trip, not two. */
LK_TINY void lk_arch_prefetch_to_write(const void *address)
{
    (void)address;
}

LK_TINY uintptr_t lk_arch_mask(void)
{
    uintptr_t was;
    __asm__ __volatile__("csrrci %0, mstatus, 8" : "=r"(was) : : "memory");
    return was;
}

LK_TINY void lk_arch_unmask(uintptr_t was)
{
    __asm__ __volatile__("csrw mstatus, %0" : : "r"(was) : "memory");
}

LK_TINY bool lk_arch_allows_interrupts(uintptr_t state)
{
    return state & LK_ARCH_MIE;
}

LK_TINY void lk_arch_allow_interrupts(void)
{
    __asm__ __volatile__("csrsi mstatus, 8" : : : "memory");
}

/* With interrupts masked. */
LK_TINY void lk_arch_wait_for_interrupt(void)
{
    __asm__ __volatile__("wfi" : : : "memory");
}

/* Every trap comes through the library. */
LK_TINY bool lk_arch_in_handler(void)
{
    return false;
}

/* Good only while the caller cannot be preempted. */
LK_TINY unsigned lk_arch_cpu(void)
{
    uintptr_t number = 0;
#ifndef LK_UNIPROCESSOR
    __asm__ __volatile__("csrr %0, mhartid" : "=r"(number));
#endif
    return (unsigned)number;
}

#endif
