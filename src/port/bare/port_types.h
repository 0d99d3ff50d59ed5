/* Types and settings of the bare-metal port, and its smallest functions; see port.h. */
#ifndef LK_PORT_TYPES_H
#define LK_PORT_TYPES_H

#include "arch.h"
#include "arch/switch.h"
#include "latchkey/clock.h"

#include <errno.h>

#ifdef LK_UNIPROCESSOR
#define LK_MAX_CPUS 1
#define LK_THREAD_LOCAL
#define LK_TABLE_ALIGN 8
#define LK_READ_HOLDS 2
#else
#define LK_MAX_CPUS 8
/* The context switch carries the thread pointer along, so a thread-local's address never changes.
 */
#define LK_THREAD_LOCAL __thread
#define LK_TABLE_ALIGN 64
#endif
#define LK_FRESH_ADDRESS(variable) (&(variable))
#define LK_QUICK_ADDRESS LK_FRESH_ADDRESS

/* The build sets LK_TABLE_BITS, LK_DEFAULT_STACK and LK_REPORTS. */
#define LK_WORKER_ROOM LK_MAX_CPUS
#define LK_SPARE_FIBERS 0

#define LK_CAN_FORK 0
#define LK_CAN_OBSERVE 0
#define LK_TIME_SHARED 0
#define LK_ON_OS 0
#define LK_DIRECT_HOOKS 1
#define LK_AT_START __attribute__((unused)) /* only fork needs them */
#define LK_PROCESS_WIDE(name) struct lk_guard

struct lk_guard {
#if LK_MAX_CPUS > 1
    uint32_t word;
#endif
    uintptr_t was; /* from lk_mask() */
};

struct lk_context {
    void *sp;         /* NULL once its fiber has ended */
    uint64_t *canary; /* at the bottom of its stack */
#if LK_MAX_CPUS > 1
    struct lk_thread *thread;
#endif
};

#define LK_CANARY UINT64_C(0x6c617463686b6579)

_Noreturn void lk_stack_has_overflowed(const struct lk_context *context);

/* Its upper half, which an overflow meets first, takes fewer instructions than the whole. */
LK_TINY void lk_check_stack(const struct lk_context *context)
{
    if (LK_UNLIKELY(((const volatile uint32_t *)context->canary)[1] != (uint32_t)(LK_CANARY >> 32)))
        lk_stack_has_overflowed(context);
}

#if LK_MAX_CPUS == 1
struct lk_worker;

/* See sched/host.h. An interrupt may come at any point, since it finds the scheduler busy. */
LK_TINY struct lk_worker *lk_host_switch(struct lk_context *from, struct lk_context *to,
                                         struct lk_worker *worker, bool ends)
{
    (void)ends;
    lk_check_stack(from);
    LK_ARCH_SWITCH(&from->sp, to->sp, worker);
    return worker;
}
#endif

/* A build that measures masked stretches supplies these; see tests/kernel/measure.c. */
#ifdef LK_MEASURE_MASKING
void lk_masking_begins(void);
void lk_masking_ends(void);
#else
#define lk_masking_begins() ((void)0)
#define lk_masking_ends() ((void)0)
#endif

LK_TINY uintptr_t lk_mask(void)
{
    uintptr_t was = lk_arch_mask();
    if (lk_arch_allows_interrupts(was))
        lk_masking_begins();
    return was;
}

LK_TINY void lk_unmask(uintptr_t was)
{
    if (lk_arch_allows_interrupts(was))
        lk_masking_ends();
    lk_arch_unmask(was);
}

LK_TINY void lk_allow_interrupts(void)
{
    lk_masking_ends();
    lk_arch_allow_interrupts();
}

/* Panics if the handler in progress is one that a guard would not keep out. */
void lk_port_check_handler(void);

/* Interrupts go off first, so no handler can find its own processor holding the guard, and a holder
 * is never preempted. On one processor that is the whole guard. */
LK_TINY void lk_port_guard_lock(struct lk_guard *guard)
{
    uintptr_t was = lk_mask();
    if (lk_arch_in_handler())
        lk_port_check_handler();
#if LK_MAX_CPUS > 1
    while (lk_swap(&guard->word, 1, LK_ACQUIRE)) {
        while (lk_load(&guard->word, LK_RELAXED))
            lk_arch_relax();
    }
#endif
    guard->was = was;
}

/* A holder is always running, and nearly done, so there is no need to defer. */
LK_TINY bool lk_port_guard_lock_or_defer(struct lk_guard *guard)
{
    lk_port_guard_lock(guard);
    return true;
}

LK_TINY bool lk_port_guard_unlock(struct lk_guard *guard)
{
    uintptr_t was = guard->was;
#if LK_MAX_CPUS > 1
    lk_store(&guard->word, 0, LK_RELEASE);
#endif
    lk_unmask(was);
    return false;
}

LK_TINY bool lk_port_in_handler(void)
{
    return lk_arch_in_handler();
}

LK_TINY bool lk_port_has_heavy_fence(void)
{
    return true;
}

/* Only main(), outside lk_run(), waits as a thread, and it spins. */
LK_TINY bool lk_port_wake(uint32_t *word) /* NOLINT(readability-non-const-parameter) */
{
    (void)word;
    return true;
}

/* There is no heap, no fork and no tool. */

LK_TINY void *lk_port_alloc(size_t size)
{
    (void)size;
    return NULL;
}

LK_TINY void lk_port_free(void *memory)
{
    (void)memory;
}

LK_TINY bool lk_port_observed(void)
{
    return false;
}

#endif
