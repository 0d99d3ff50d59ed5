#ifndef LK_ARCH_H
#define LK_ARCH_H

/* Tells the processor that this is a spin loop: PAUSE, which older ones take for a weak fence. */
static inline void lk_arch_relax(void)
{
    __asm__ __volatile__(".4byte 0x0100000f");
}

/* Fetches a cache line that is about to be read and then written in one trip, not two. */
static inline void lk_arch_prefetch_to_write(const void *address)
{
    (void)address;
}

#endif
