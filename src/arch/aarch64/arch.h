#ifndef LK_ARCH_H
#define LK_ARCH_H

#include <stdint.h>

/* Tells the processor that this is a spin loop. */
static inline void lk_arch_relax(void)
{
    __asm__ __volatile__("yield");
}

/* The address of a thread-local, which the compiler cannot keep from before a context switch. */
#define LK_FRESH_ADDRESS(variable, out)                                                            \
    do {                                                                                           \
        uintptr_t base;                                                                            \
        __asm__ __volatile__("adrp %0, :gottprel:" #variable "\n\t"                                \
                             "ldr %0, [%0, #:gottprel_lo12:" #variable "]\n\t"                     \
                             "mrs %1, tpidr_el0\n\tadd %0, %0, %1"                                 \
                             : "=&r"(out), "=&r"(base));                                           \
    } while (0)

#endif
