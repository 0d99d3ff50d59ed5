#include "profile/inside/retaking.h"

/* A signaller that holds the mutex delays nobody unless it outlasts the wake-up. */
enum { SLOTS = 1024, LEAST_NS = 50000 };

static uint64_t *slot_of(const void *object)
{
    static struct {
        _Alignas(64) uint64_t tick;
    } slots[SLOTS];
    return &slots[(watch_hash(1, (uintptr_t)object) >> 32) % SLOTS].tick;
}

__attribute__((noinline)) void retaking_stamp(const void *object)
{
    __atomic_store_n(slot_of(object), profile_now(), __ATOMIC_RELAXED);
}

uint64_t retaking_time(const struct watch_op *op, uint64_t since)
{
    uint64_t signalled = __atomic_load_n(slot_of(op->condition), __ATOMIC_RELAXED);
    uint64_t released = __atomic_load_n(slot_of(op->lock), __ATOMIC_RELAXED);
    bool was_delayed = signalled >= since && released > signalled + LEAST_NS / PROFILE_TICK_NS;
    return was_delayed ? released - signalled : 0;
}
