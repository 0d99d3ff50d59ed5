#ifndef LK_ARCH_H
#define LK_ARCH_H

#include <stdint.h>

/* Tells the processor that this is a spin loop. */
static inline void lk_arch_relax(void)
{
    __asm__ __volatile__("yield");
}

/* A Linux system call with no help from the C library. Returns -errno. */
__attribute__((always_inline)) static inline long
lk_arch_system_call(long number, long a, long b, long c, long d, long e, long f)
{
    register long x0 __asm__("x0") = a;
    register long x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d;
    register long x4 __asm__("x4") = e;
    register long x5 __asm__("x5") = f;
    register long x8 __asm__("x8") = number;
    __asm__ __volatile__("svc #0"
                         : "+r"(x0)
                         : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5), "r"(x8)
                         : "memory");
    return x0;
}

/* Read afresh each time, since a fiber may have changed threads. */
static inline char *lk_arch_thread_pointer(void)
{
    char *pointer;
    __asm__ __volatile__("mrs %0, tpidr_el0" : "=r"(pointer));
    return pointer;
}

/* See x86_64/arch.h for these. */
#define LK_ARCH_THREAD_POINTER_CAPABILITY 0UL
static inline void lk_arch_set_thread_pointer(const char *pointer)
{
    __asm__ __volatile__("msr tpidr_el0, %0" : : "r"(pointer) : "memory");
}

static inline uint64_t lk_arch_float_modes(void)
{
    uint64_t modes;
    __asm__ __volatile__("mrs %0, fpcr" : "=r"(modes));
    return modes;
}

static inline _Bool lk_arch_has_float_modes(uint64_t modes)
{
    return lk_arch_float_modes() == modes;
}

#define LK_ARCH_STACK_POINTER(context) ((context)->uc_mcontext.sp)
#define LK_ARCH_RSEQ_SIGNATURE 0xd428bc00

/* Fetches a cache line that is about to be read and then written in one trip, not two. */
static inline void lk_arch_prefetch_to_write(const void *address)
{
    __builtin_prefetch(address, 1);
}

#endif
