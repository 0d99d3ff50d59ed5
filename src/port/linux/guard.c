/* Guards. A holder can be preempted, so a guard is a small futex lock (the third mutex of Drepper's
 * "Futexes Are Tricky") and not a bare spin lock. */
#include "arch.h"
#include "linux.h"

enum { FREE, HELD, HELD_WITH_SLEEPERS };

/* Several times what a running holder needs, cache misses included. */
enum { SPIN_NS = 4000 };

/* Stands in `postponed_key` for more than one key. */
static const void *several_keys(void)
{
    return &lk_linux_thread;
}

static bool try_lock(struct lk_guard *guard)
{
    uint32_t seen = FREE;
    return lk_cas(&guard->word, &seen, HELD, LK_ACQUIRE);
}

static void lock_contended(struct lk_guard *guard)
{
    if (lk_port_cpu_count() > 1) {
        for (lk_time end = lk_port_now() + SPIN_NS; lk_port_now() < end; lk_arch_relax()) {
            if (lk_load(&guard->word, LK_RELAXED) == FREE && try_lock(guard))
                return;
        }
    }
    while (lk_swap(&guard->word, HELD_WITH_SLEEPERS, LK_ACQUIRE) != FREE)
        lk_port_block(&guard->word, HELD_WITH_SLEEPERS, LK_FOREVER);
}

void lk_port_guard_lock(struct lk_guard *guard)
{
    lk_store(&lk_linux_thread.in_guard, 1, LK_RELAXED);
    lk_compiler_fence();
    if (!try_lock(guard))
        lock_contended(guard);
}

void lk_port_guard_unlock(struct lk_guard *guard)
{
    struct lk_linux_thread *thread = &lk_linux_thread;
    if (lk_swap(&guard->word, FREE, LK_RELEASE) == HELD_WITH_SLEEPERS)
        lk_port_wake(&guard->word);
    lk_compiler_fence();
    lk_store(&thread->in_guard, 0, LK_RELAXED);
    lk_compiler_fence();

    if (LK_LIKELY(!lk_load(&thread->postponed_key, LK_RELAXED)))
        return;
    const void *key = lk_swap(&thread->postponed_key, NULL, LK_RELAXED);
    if (key) /* or else a handler has just done it */
        lk_load(&thread->postponed_work, LK_RELAXED)(key == several_keys() ? NULL : key);
}

bool lk_port_postpone(void (*work)(const void *key), const void *key)
{
    struct lk_linux_thread *thread = &lk_linux_thread;
    if (!lk_load(&thread->in_guard, LK_RELAXED))
        return false;
    lk_store(&thread->postponed_work, work, LK_RELAXED);
    const void *earlier = NULL;
    if (!lk_cas(&thread->postponed_key, &earlier, key, LK_RELAXED) && earlier != key)
        lk_store(&thread->postponed_key, several_keys(), LK_RELAXED);
    return true;
}
