/* For any processor, in a port without fibers. */
#ifndef LK_ARCH_H
#define LK_ARCH_H

/* Tells the processor that this is a spin loop, if the compiler has a way to. */
static inline void lk_arch_relax(void)
{
#if defined(__i386__) || defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

/* Fetches a cache line that is about to be read and then written in one trip, not two. */
static inline void lk_arch_prefetch_to_write(const void *address)
{
    __builtin_prefetch(address, 1);
}

#endif
