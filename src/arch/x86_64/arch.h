#ifndef LK_ARCH_H
#define LK_ARCH_H

#include <stdint.h>

/* Tells the processor that this is a spin loop. */
static inline void lk_arch_relax(void)
{
    __builtin_ia32_pause();
}

/* The address of a thread-local, which the compiler cannot keep from before a context switch. */
#define LK_FRESH_ADDRESS(variable, out)                                                            \
    __asm__ __volatile__("movq %%fs:0, %0\n\taddq " #variable "@gottpoff(%%rip), %0"               \
                         : "=r"(out)                                                               \
                         :                                                                         \
                         : "cc")

#endif
