/* Guards. A holder can be preempted, so a guard is a small futex lock (after Drepper's "Futexes Are
 * Tricky") and not a bare spin lock. */
#include "arch.h"
#include "port/port.h"

enum { HELD = 1, SLEEPERS = 2, DEFERRED = 4 };

/* Several times what a running holder needs, cache misses included. */
enum { SPIN_NS = 4000 };

static bool try_lock(struct lk_guard *guard)
{
    uint32_t unlocked = 0;
    return lk_cas(&guard->word, &unlocked, HELD, LK_ACQUIRE);
}

static void lock_contended(struct lk_guard *guard)
{
    if (lk_port_cpu_count() > 1) {
        for (lk_time end = lk_port_now() + SPIN_NS; lk_port_now() < end; lk_arch_relax()) {
            if (!lk_load(&guard->word, LK_RELAXED) && try_lock(guard))
                return;
        }
    }
    for (uint32_t word; (word = lk_fetch_or(&guard->word, HELD | SLEEPERS, LK_ACQUIRE)) != 0;)
        lk_port_block(&guard->word, word | SLEEPERS, LK_FOREVER);
}

void lk_port_guard_lock(struct lk_guard *guard)
{
    if (!try_lock(guard))
        lock_contended(guard);
}

bool lk_port_guard_lock_or_defer(struct lk_guard *guard)
{
    uint32_t word = 0;
    while (!lk_cas(&guard->word, &word, word ? word | DEFERRED : HELD, LK_ACQ_REL)) {
    }
    return word == 0;
}

bool lk_port_guard_unlock(struct lk_guard *guard)
{
    uint32_t word = lk_swap(&guard->word, 0, LK_RELEASE);
    if (word & SLEEPERS)
        lk_port_wake(&guard->word);
    return word & DEFERRED;
}
