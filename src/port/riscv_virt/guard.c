/* Guards, the heavy fence, and waiting outside a fiber. */
#include "virt.h"

/* Interrupts go off first, so no handler can find its own hart holding the guard, and a holder is
 * never preempted. On one processor that is the whole guard. */
void lk_port_guard_lock(struct lk_guard *guard)
{
    bool was_unmasked = lk_mask();
    while (LK_MAX_CPUS > 1 && lk_swap(&guard->word, 1, LK_ACQUIRE)) {
        while (lk_load(&guard->word, LK_RELAXED))
            lk_arch_relax();
    }
    guard->was_unmasked = was_unmasked;
}

/* A holder is always running, and nearly done, so there is no need to defer. */
bool lk_port_guard_lock_or_defer(struct lk_guard *guard)
{
    lk_port_guard_lock(guard);
    return true;
}

bool lk_port_guard_unlock(struct lk_guard *guard)
{
    bool was_unmasked = guard->was_unmasked;
    if (LK_MAX_CPUS > 1)
        lk_store(&guard->word, 0, LK_RELEASE);
    lk_unmask(was_unmasked);
    return false;
}

bool lk_port_has_heavy_fence(void)
{
    return true;
}

/* Interrupts every hart, ours too in case we move, and waits for each to fence in its trap. */
void lk_port_heavy_fence(void)
{
    uint32_t tickets[LK_MAX_CPUS];
    uint32_t count = LK_MAX_CPUS > 1 ? lk_board.hart_count : 0;
    for (unsigned hart = 0; hart < count; hart++) {
        tickets[hart] = lk_fetch_add(&lk_board.harts[hart].fences_wanted, 1, LK_SEQ_CST) + 1;
        lk_interrupt_hart(hart);
    }
    for (unsigned hart = 0; hart < count; hart++) {
        while ((int32_t)(lk_load(&lk_board.harts[hart].fences_done, LK_SEQ_CST) - tickets[hart]) <
               0)
            lk_arch_relax();
    }
    lk_io_fence();
}

/* Masking closes the gap between the test and the wfi, which a masked interrupt still ends. */
void lk_wait_for_change(const uint32_t *word, uint32_t value)
{
    for (bool waits = true; waits;) {
        bool was_unmasked = lk_mask();
        waits = lk_load(word, LK_ACQUIRE) == value;
        lk_masking_ends(); /* sleeping delays no interrupt */
        if (waits)
            __asm__ __volatile__("wfi" : : : "memory");
        lk_masking_begins();
        lk_unmask(was_unmasked);
    }
}

/* Fibers sleep in the scheduler. This serves main(), outside lk_run(), and it spins. */
bool lk_port_block(uint32_t *word, uint32_t value, lk_time deadline)
{
#ifdef LK_SINGLE_THREAD
    if (deadline == LK_FOREVER)
        lk_port_panic(
            "latchkey: the only thread waits, with no deadline, for something to happen\n");
#endif
    while (lk_load(word, LK_RELAXED) == value) {
        if (lk_port_now() >= deadline)
            return false;
        lk_arch_relax();
    }
    return true;
}

bool lk_port_wake(uint32_t *word)
{
    (void)word;
    return true;
}

void lk_port_yield(void)
{
    lk_arch_relax();
}
