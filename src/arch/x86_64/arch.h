#ifndef LK_ARCH_H
#define LK_ARCH_H

#include <stdint.h>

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

/* Needs the kernel's leave, which this bit of AT_HWCAP2 gives. */
#define LK_ARCH_THREAD_POINTER_CAPABILITY 2UL
static inline void lk_arch_set_thread_pointer(const char *pointer)
{
    __asm__ __volatile__("wrfsbase %0" : : "r"(pointer) : "memory");
}

/* The floating-point control state, for lk_arch_prepare(). */
static inline uint64_t lk_arch_float_modes(void)
{
    uint32_t vector;
    uint16_t x87;
    __asm__ __volatile__("stmxcsr %0\n\tfnstcw %1" : "=m"(vector), "=m"(x87));
    return (uint64_t)x87 << 32 | vector;
}

static inline _Bool lk_arch_has_float_modes(uint64_t modes)
{
    enum { EXCEPTION_FLAGS = 0x3f };
    return (lk_arch_float_modes() ^ modes) <= EXCEPTION_FLAGS;
}

/* Of a signal handler's ucontext_t. */
#define LK_ARCH_STACK_POINTER(context) ((context)->uc_mcontext.gregs[REG_RSP])

/* What glibc registers restartable sequences with. */
#define LK_ARCH_RSEQ_SIGNATURE 0x53053053

/* Fetches a cache line that is about to be read and then written in one trip, not two. */
static inline void lk_arch_prefetch_to_write(const void *address)
{
    __asm__ __volatile__("prefetchw %0" : : "m"(*(const char *)address));
}

#endif
