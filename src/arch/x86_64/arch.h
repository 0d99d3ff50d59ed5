#ifndef LK_ARCH_H
#define LK_ARCH_H

/* Tells the processor that this is a spin loop. */
static inline void lk_arch_relax(void)
{
    __builtin_ia32_pause();
}

/* A Linux system call with no help from the C library. Returns -errno. */
__attribute__((always_inline)) static inline long
lk_arch_system_call(long number, long a, long b, long c, long d, long e, long f)
{
    register long r10 __asm__("r10") = d;
    register long r8 __asm__("r8") = e;
    register long r9 __asm__("r9") = f;
    __asm__ __volatile__("syscall"
                         : "+a"(number)
                         : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                         : "rcx", "r11", "memory");
    return number;
}

/* Read afresh each time, since a fiber may have changed threads. */
static inline char *lk_arch_thread_pointer(void)
{
    char *pointer;
    __asm__ __volatile__("movq %%fs:0, %0" : "=r"(pointer));
    return pointer;
}

/* Fetches a cache line that is about to be read and then written in one trip, not two. */
static inline void lk_arch_prefetch_to_write(const void *address)
{
    __asm__ __volatile__("prefetchw %0" : : "m"(*(const char *)address));
}

#endif
