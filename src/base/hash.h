#ifndef LK_BASE_HASH_H
#define LK_BASE_HASH_H

#include <stdint.h>

/* Fibonacci hashing: one to one, with the best mixed bits at the top. */
static inline uint64_t lk_hash(uintptr_t key)
{
    return key * UINT64_C(0x9e3779b97f4a7c15);
}

#endif
