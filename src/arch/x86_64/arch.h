#ifndef LK_ARCH_H
#define LK_ARCH_H

/* Tells the processor that this is a spin loop. */
static inline void lk_arch_relax(void)
{
    __builtin_ia32_pause();
}

#endif
