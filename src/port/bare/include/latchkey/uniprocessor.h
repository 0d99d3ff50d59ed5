/* What base.h's atomics are on one processor: plain accesses, with interrupts masked round any that
 * reads and then writes, or is wider than a register. With one thread and no interrupts there is
 * nothing to mask. */
#ifndef LATCHKEY_UNIPROCESSOR_H
#define LATCHKEY_UNIPROCESSOR_H

#ifdef LK_SINGLE_THREAD
#define LK_MASK(was) ((was) = 0)
#define LK_UNMASK(was) ((void)(was))
#elif defined(__arm__)
/* Interrupts that are more urgent than this are never masked, and must not use Latchkey. */
#define LK_BASEPRI 0x40
#define LK_MASK(was)                                                                               \
    __asm__ __volatile__("mrs %0, basepri\n\tmsr basepri_max, %1\n\tisb"                           \
                         : "=&r"(was)                                                              \
                         : "r"(LK_BASEPRI)                                                         \
                         : "memory")
#define LK_UNMASK(was) __asm__ __volatile__("msr basepri, %0" : : "r"(was) : "memory")
#else
#define LK_MASK(was) __asm__ __volatile__("csrrci %0, mstatus, 8" : "=r"(was) : : "memory")
#define LK_UNMASK(was) __asm__ __volatile__("csrw mstatus, %0" : : "r"(was) : "memory")
#endif

#ifdef __cplusplus
#define LK_AUTO auto
#else
#define LK_AUTO __auto_type
#endif

/* NOLINTNEXTLINE(bugprone-sizeof-expression): the word may be a pointer */
#define LK_IS_WIDE(word) (sizeof *(word) > sizeof(uintptr_t))
#define LK_VOLATILE(word) (*(volatile __typeof__(*(word)) *)(word))

#define lk_load(word, order)                                                                       \
    __extension__({                                                                                \
        uintptr_t lk_was_loading = 0;                                                              \
        if (LK_IS_WIDE(word))                                                                      \
            LK_MASK(lk_was_loading);                                                               \
        LK_AUTO lk_loaded = LK_VOLATILE(word);                                                     \
        if (LK_IS_WIDE(word))                                                                      \
            LK_UNMASK(lk_was_loading);                                                             \
        if ((order) != LK_RELAXED)                                                                 \
            lk_compiler_fence();                                                                   \
        lk_loaded;                                                                                 \
    })

#define lk_store(word, value, order)                                                               \
    (LK_IS_WIDE(word) ? (void)lk_swap(word, value, order)                                          \
                      : ((order) != LK_RELAXED ? lk_compiler_fence() : (void)0,                    \
                         (void)(LK_VOLATILE(word) = (value))))

/* Returns the old value, which `condition` and `result` know as lk_old. */
#define LK_UPDATE(word, value, condition, result)                                                  \
    __extension__({                                                                                \
        LK_AUTO lk_word = (word);                                                                  \
        __typeof__(*lk_word) lk_value = (value);                                                   \
        uintptr_t lk_was;                                                                          \
        LK_MASK(lk_was);                                                                           \
        __typeof__(*lk_word) lk_old = *lk_word;                                                    \
        if (condition)                                                                             \
            *lk_word = (result);                                                                   \
        LK_UNMASK(lk_was);                                                                         \
        lk_old;                                                                                    \
    })

#define lk_swap(word, value, order) LK_UPDATE(word, value, true, lk_value)
#define lk_fetch_add(word, value, order) LK_UPDATE(word, value, true, lk_old + lk_value)
#define lk_fetch_sub(word, value, order) LK_UPDATE(word, value, true, lk_old - lk_value)
#define lk_fetch_or(word, value, order) LK_UPDATE(word, value, true, lk_old | lk_value)
#define lk_fetch_and(word, value, order) LK_UPDATE(word, value, true, lk_old &lk_value)

#define lk_cas(word, seen, value, order)                                                           \
    __extension__({                                                                                \
        LK_AUTO lk_seen = (seen);                                                                  \
        LK_AUTO lk_wanted = *lk_seen;                                                              \
        *lk_seen = LK_UPDATE(word, value, lk_old == lk_wanted, lk_value);                          \
        *lk_seen == lk_wanted;                                                                     \
    })

#endif
