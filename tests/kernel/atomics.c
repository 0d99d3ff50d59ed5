/* The tests use C11 atomics, for which gcc calls these where the processor has no instruction. */
#include <latchkey.h>

/* On several harts only single bytes come here, and they go through their aligned word. */
static uint64_t update(volatile void *address, size_t size, uint64_t keep, uint64_t add,
                       const uint64_t *only_if)
{
    uint64_t *word = (uint64_t *)((uintptr_t)address & ~(uintptr_t)7);
    unsigned shift = 8 * ((uintptr_t)address & 7);
    uint64_t mask = UINT64_MAX >> (64 - 8 * size);
    for (uint64_t seen = lk_load(word, LK_SEQ_CST);;) {
        uint64_t old = seen >> shift & mask;
        uint64_t next = (seen & ~(mask << shift)) | (((old & keep) + add) & mask) << shift;
        if ((only_if && old != *only_if) || lk_cas(word, &seen, next, LK_SEQ_CST))
            return old;
    }
}

#define DEFINE_ATOMICS(type, size)                                                                 \
    type load_##size(volatile void *at) __asm__("__atomic_load_" #size);                           \
    void store_##size(volatile void *at, type value) __asm__("__atomic_store_" #size);             \
    type load_##size(volatile void *at)                                                            \
    {                                                                                              \
        return (type)update(at, size, UINT64_MAX, 0, NULL);                                        \
    }                                                                                              \
    void store_##size(volatile void *at, type value)                                               \
    {                                                                                              \
        update(at, size, 0, value, NULL);                                                          \
    }                                                                                              \
    type swap_##size(volatile void *at, type value) __asm__("__atomic_exchange_" #size);           \
    type add_##size(volatile void *at, type value) __asm__("__atomic_fetch_add_" #size);           \
    type sub_##size(volatile void *at, type value) __asm__("__atomic_fetch_sub_" #size);           \
    bool cas_##size(volatile void *at, void *seen,                                                 \
                    type value) __asm__("__atomic_compare_exchange_" #size);                       \
    type swap_##size(volatile void *at, type value)                                                \
    {                                                                                              \
        return (type)update(at, size, 0, value, NULL);                                             \
    }                                                                                              \
    type add_##size(volatile void *at, type value)                                                 \
    {                                                                                              \
        return (type)update(at, size, UINT64_MAX, value, NULL);                                    \
    }                                                                                              \
    type sub_##size(volatile void *at, type value)                                                 \
    {                                                                                              \
        return (type)update(at, size, UINT64_MAX, 0 - (uint64_t)value, NULL);                      \
    }                                                                                              \
    bool cas_##size(volatile void *at, void *seen, type value)                                     \
    {                                                                                              \
        uint64_t wanted = *(type *)seen;                                                           \
        *(type *)seen = (type)update(at, size, 0, value, &wanted);                                 \
        return *(type *)seen == wanted;                                                            \
    }

DEFINE_ATOMICS(uint8_t, 1)
DEFINE_ATOMICS(uint32_t, 4)
DEFINE_ATOMICS(uint64_t, 8)
