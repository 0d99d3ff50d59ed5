/* The version, and the compiler plumbing that the other headers share. */
#ifndef LATCHKEY_BASE_H
#define LATCHKEY_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LK_VERSION_MAJOR 0
#define LK_VERSION_MINOR 1
#define LK_VERSION_PATCH 0

/* Initialises any Latchkey object, in C and in C++, without a warning. */
/* clang-format off */
#ifdef __cplusplus
#define LK_INIT {}
#define LK_BEGIN_DECLS extern "C" {
#define LK_END_DECLS }
#else
#define LK_INIT {0}
#define LK_BEGIN_DECLS
#define LK_END_DECLS
#endif
/* clang-format on */

/* The rest of this file is not for programs to use. */

#define LK_API __attribute__((visibility("default")))

/* Always inlined, and has no address. */
#define LK_PRIVATE_INLINE extern __inline__ __attribute__((gnu_inline, always_inline))

/* Always inlined. The library also exports it, for function pointers and for other languages. */
#ifndef LK_INLINE
#define LK_INLINE LK_API LK_PRIVATE_INLINE
#endif

/* For a function that is smaller than a call of it, or hot, even when optimising for size. */
#define LK_TINY __attribute__((always_inline)) static inline

#define LK_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define LK_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* C11 atomics on plain fields, so that one struct serves C and C++. A compare-and-swap is strong,
 * and relaxed when it fails. */
#define LK_RELAXED __ATOMIC_RELAXED
#define LK_ACQUIRE __ATOMIC_ACQUIRE
#define LK_RELEASE __ATOMIC_RELEASE
#define LK_ACQ_REL __ATOMIC_ACQ_REL
#define LK_SEQ_CST __ATOMIC_SEQ_CST
#define lk_compiler_fence() __atomic_signal_fence(LK_SEQ_CST)
#ifdef LK_UNIPROCESSOR
#include <latchkey/uniprocessor.h>
#define LK_RING_OVERHEAD 104
#else
#define LK_RING_OVERHEAD 640
#define lk_load(word, order) __atomic_load_n(word, order)
#define lk_store(word, value, order) __atomic_store_n(word, value, order)
#define lk_swap(word, value, order) __atomic_exchange_n(word, value, order)
#define lk_fetch_add(word, value, order) __atomic_fetch_add(word, value, order)
#define lk_fetch_sub(word, value, order) __atomic_fetch_sub(word, value, order)
#define lk_fetch_or(word, value, order) __atomic_fetch_or(word, value, order)
#define lk_fetch_and(word, value, order) __atomic_fetch_and(word, value, order)
#define lk_cas(word, seen, value, order)                                                           \
    __atomic_compare_exchange_n(word, seen, value, false, order, LK_RELAXED)
#endif

#endif
