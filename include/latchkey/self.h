/* What the inline fast paths know of the calling thread and of the process. Not for programs to
 * use, but compiled into them, so the layouts here are part of the ABI. */
#ifndef LATCHKEY_SELF_H
#define LATCHKEY_SELF_H

#include "base.h"

LK_BEGIN_DECLS

/* Both fields start out shutting the fast paths, so a thread's first lock goes to the library,
 * which fills them in. They stay shut while a tool such as ThreadSanitizer watches. */
struct lk_self {
    uint32_t tag; /* what locking a mutex writes: the id and perhaps a hint. Shut: 0 */
    uint32_t id;  /* what a lock must hold to be released inline. Shut: LK_SELF_SHUT */
};
#define LK_SELF_SHUT UINT32_MAX

/* A vendor's linker script for Cortex-M has no place for thread-locals, so a switch rewrites it. */
#if defined(LK_UNIPROCESSOR) && defined(__arm__)
#define LK_SELF_STORAGE
#else
#define LK_SELF_STORAGE __thread
#endif

LK_API extern LK_SELF_STORAGE struct lk_self lk_self;

/* How far lk_self is from the thread pointer, or 0 unless that is the same in every thread. */
LK_API extern uintptr_t lk_self_offset;

/* Counts the marks that a plain store might erase; see lk_mutex_unlock_fast(). Alone on its lines.
 */
struct lk_fence_epoch {
    uintptr_t count;
} __attribute__((aligned(128)));

LK_API extern struct lk_fence_epoch lk_fence_epoch;

/* Compilers keep the address of a thread-local across calls, which is wrong for code that a
 * scheduler moves between threads. So where there are fibers, these read the thread pointer afresh.
 * Each x86 instruction is given twice, the second time for -masm=intel. The explorer and bare metal
 * define LK_PORTABLE_SELF. */
#if defined(__linux__) && defined(__LP64__) && !defined(LK_PORTABLE_SELF) &&                       \
    (defined(__x86_64__) || defined(__aarch64__))

/* Code that may be in a plug-in leaves the offset to the library. If the linker had to supply it,
 * the plug-in might not load. */
#if defined(__PIC__) && !defined(__PIE__) && !defined(LK_STATIC_TLS)
#define LK_SELF_FIND(offset) LK_LIKELY((offset) = lk_load(&lk_self_offset, LK_RELAXED))
#elif defined(__x86_64__)
#ifndef LK_STATIC_TLS
#define LK_INLINE_LEVELS
#endif
#define LK_SELF_FIND(offset)                                                                       \
    __extension__({                                                                                \
        __asm__("mov {lk_self@gottpoff(%%rip), %0|%0, QWORD PTR lk_self@gottpoff[rip]}"            \
                : "=r"(offset));                                                                   \
        true;                                                                                      \
    })
#else
#define LK_SELF_FIND(offset)                                                                       \
    __extension__({                                                                                \
        __asm__("adrp %0, :gottprel:lk_self\n\tldr %0, [%0, #:gottprel_lo12:lk_self]"              \
                : "=r"(offset));                                                                   \
        true;                                                                                      \
    })
#endif

#ifdef __x86_64__
#define LK_SELF_LOAD(offset, field, out)                                                           \
    __asm__ __volatile__("mov {%%fs:%c2(%1), %0|%0, DWORD PTR fs:[%1+%c2]}"                        \
                         : "=r"(out)                                                               \
                         : "r"(offset), "i"(offsetof(struct lk_self, field))                       \
                         : "memory")
#else
#define LK_SELF_LOAD(offset, field, out)                                                           \
    __asm__ __volatile__("mrs %x0, tpidr_el0\n\tldr %w0, [%x0, %1]"                                \
                         : "=&r"(out)                                                              \
                         : "r"(offsetof(struct lk_self, field) + (offset))                         \
                         : "memory")
#endif

/* Leaves `out` alone if lk_self cannot be found inline. */
#define LK_SELF_READ(field, out)                                                                   \
    do {                                                                                           \
        uintptr_t lk_offset;                                                                       \
        if (LK_SELF_FIND(lk_offset))                                                               \
            LK_SELF_LOAD(lk_offset, field, out);                                                   \
    } while (0)
#else
#define LK_SELF_READ(field, out) ((out) = lk_self.field)
#endif

/* The library's thread-local lk_thread begins with the interrupt level, in a byte. The bytes from 2
 * to 7 are zero unless something is waiting for that to drop. */
#ifdef LK_INLINE_LEVELS

LK_PRIVATE_INLINE uintptr_t lk_level_offset(void)
{
    uintptr_t offset;
    __asm__("mov {lk_thread@gottpoff(%%rip), %0|%0, QWORD PTR lk_thread@gottpoff[rip]}"
            : "=r"(offset));
    return offset;
}

LK_PRIVATE_INLINE int lk_level_get(void)
{
    int level;
    __asm__ __volatile__("{movzbl %%fs:(%1), %0|movzx %0, BYTE PTR fs:[%1]}"
                         : "=r"(level)
                         : "r"(lk_level_offset())
                         : "memory");
    return level;
}

LK_PRIVATE_INLINE void lk_level_set(int level)
{
    __asm__ __volatile__("{movb %b0, %%fs:(%1)|mov BYTE PTR fs:[%1], %b0}"
                         :
                         : "ri"(level), "r"(lk_level_offset())
                         : "memory");
}

LK_PRIVATE_INLINE bool lk_level_is_awaited(void)
{
    uint32_t any;
    __asm__ __volatile__("{movzwl %%fs:2(%1), %0|movzx %0, WORD PTR fs:[%1+2]}\n\t"
                         "or {%%fs:4(%1), %0|%0, DWORD PTR fs:[%1+4]}"
                         : "=&r"(any)
                         : "r"(lk_level_offset())
                         : "cc", "memory");
    return any != 0;
}
#endif

LK_PRIVATE_INLINE uint32_t lk_self_tag(void)
{
    uint32_t tag = 0;
    LK_SELF_READ(tag, tag);
    return tag;
}

LK_PRIVATE_INLINE uint32_t lk_self_id(void)
{
    uint32_t id = LK_SELF_SHUT;
    LK_SELF_READ(id, id);
    return id;
}

LK_END_DECLS

#endif
