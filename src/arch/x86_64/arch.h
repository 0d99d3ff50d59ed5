#ifndef LK_ARCH_H
#define LK_ARCH_H

/* Tells the processor that this is a spin loop. */
static inline void lk_arch_relax(void)
{
    __builtin_ia32_pause();
}

/* Read afresh each time, since a fiber may have changed threads. */
static inline char *lk_arch_thread_pointer(void)
{
    char *pointer;
    __asm__ __volatile__("movq %%fs:0, %0" : "=r"(pointer));
    return pointer;
}

#endif
