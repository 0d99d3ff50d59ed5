#include "base/levels.h"
#include "base/report.h"

static bool is_level(int level, const char *action)
{
    if (LK_UNLIKELY((unsigned)level > LK_SPL_MAX))
        lk_report_action(LK_MISUSE_LEVEL, action, "that is not from 0 to LK_SPL_MAX");
    return (unsigned)level <= LK_SPL_MAX;
}

/* A handler that gets in between two steps serves what is pending itself, highest first. */
__attribute__((noinline)) static void serve_pending(struct lk_thread *thread)
{
    const uint8_t floor = thread->level;
    lk_pin();
    if (!LK_TIME_SHARED && lk_load(&thread->pending_levels, LK_RELAXED) >> floor > 1)
        lk_port_serve_pending();
    for (uint32_t pending;
         LK_TIME_SHARED && (pending = lk_load(&thread->pending_levels, LK_RELAXED)) >> floor > 1;) {
        int level = 31 - __builtin_clz(pending);
        thread->level = (uint8_t)level;
        thread->handlers++;
        lk_fetch_and(&thread->pending_levels, ~(1U << level), LK_RELAXED);
        lk_port_serve_level(level);
        thread->handlers--;
        thread->level = floor;
    }
    if (thread->outranked | thread->trapped)
        LK_HOOK(lk_sched_attend)();
    lk_unpin();
}

void lk_spl_interrupt(int level)
{
    struct lk_thread *thread = lk_this_thread();
    lk_fetch_or(&thread->pending_levels, 1U << level, LK_RELAXED);
    if (level > thread->level)
        serve_pending(thread);
}

void lk_spl_serve_unmasked(void)
{
    struct lk_thread *thread = lk_this_thread();
    if (lk_load(&thread->pending_levels, LK_RELAXED) >> thread->level > 1)
        serve_pending(thread);
}

int lk_spl_raise_slow(int level)
{
    struct lk_thread *thread = lk_this_thread();
    int old = thread->level;
    if (is_level(level, "raises to an interrupt level") && level > old)
        thread->level = (uint8_t)level;
    __asm__ __volatile__("" ::: "memory");
    return old;
}

void lk_splx_unchecked(uint8_t level)
{
    struct lk_thread *thread = lk_this_thread();
    __asm__ __volatile__("" ::: "memory");
    thread->level = level;
    if (LK_UNLIKELY(thread->outranked | thread->trapped |
                    lk_load(&thread->pending_levels, LK_RELAXED)))
        serve_pending(thread);
}

void lk_splx_slow(int old_level)
{
    if (is_level(old_level, "restores an interrupt level"))
        lk_splx_unchecked((uint8_t)old_level);
}

int lk_spl_level(void)
{
    return lk_this_thread()->level;
}
