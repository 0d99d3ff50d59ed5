/* Handlers at interrupt levels. A device's interrupt is claimed from the PLIC when it comes, and
 * completed once its level has allowed the handler to run. A context that puts one off stays on
 * hart 0 until then, since a raised level stops preemption and a sleep drops the level first. */
#include "runtime.h"

#define PLIC_PRIORITY(source) LK_DEVICE(uint32_t, 0xc000000 + 4 * (source))
#define PLIC_ENABLE(source) LK_DEVICE(uint32_t, 0xc002000 + (source) / 32 * 4)
#define PLIC_CLAIM LK_DEVICE(uint32_t, 0xc200004)

static struct attachment {
    uint32_t level; /* atomic: 0 unless it is attached, and publishes the rest */
    void (*handler)(int source, void *arg);
    void *arg;
    uint32_t pending;  /* atomic, and only for hart 0 */
    uint32_t taken_at; /* the level that it had when it came */
} attachments[LK_IRQ_TICK + 1];

static struct lk_guard guard;

static int take(uint32_t source)
{
    struct attachment *attachment = &attachments[source];
    uint32_t level = lk_load(&attachment->level, LK_ACQUIRE);
    if (level) {
        attachment->taken_at = level;
        lk_fetch_add(&attachment->pending, 1, LK_RELAXED);
    }
    return (int)level;
}

int lk_device_claim(void)
{
    uint32_t source = PLIC_CLAIM;
    int level = source ? take(source) : 0;
    if (source && !level)
        PLIC_CLAIM = source;
    return level;
}

int lk_tick_claim(void)
{
    return take(LK_IRQ_TICK);
}

bool lk_tick_is_attached(void)
{
    return lk_load(&attachments[LK_IRQ_TICK].level, LK_RELAXED);
}

void lk_port_serve_level(int level)
{
    for (uint32_t source = 1; source <= LK_IRQ_TICK; source++) {
        struct attachment *attachment = &attachments[source];
        if (!lk_load(&attachment->pending, LK_RELAXED) || attachment->taken_at != (uint32_t)level)
            continue;
        for (uint32_t count = lk_swap(&attachment->pending, 0, LK_RELAXED); count; count--) {
            if (lk_load(&attachment->level, LK_ACQUIRE))
                attachment->handler((int)source, attachment->arg);
            if (source != LK_IRQ_TICK)
                PLIC_CLAIM = source;
        }
    }
}

int lk_spl_attach(int signal, int level, void (*handler)(int signal, void *arg), void *arg)
{
    if (signal < 1 || signal > LK_IRQ_TICK || level < 1 || level > LK_SPL_MAX || !handler)
        return EINVAL;
    struct attachment *attachment = &attachments[signal];
    lk_guard_lock(&guard);
    bool vacant = !lk_load(&attachment->level, LK_RELAXED);
    if (vacant) {
        attachment->handler = handler;
        attachment->arg = arg;
        lk_store(&attachment->level, (uint32_t)level, LK_RELEASE);
        lk_interrupt_hart(0); /* to start its tick */
    }
    if (vacant && signal != LK_IRQ_TICK) {
        PLIC_ENABLE(signal) |= 1U << signal % 32;
        PLIC_PRIORITY(signal) = 1;
    }
    lk_guard_unlock(&guard);
    return vacant ? 0 : EBUSY;
}

/* The source stays enabled, or the PLIC would ignore the completion of one that is pending. */
int lk_spl_detach(int signal)
{
    if (signal < 1 || signal > LK_IRQ_TICK)
        return EINVAL;
    lk_guard_lock(&guard);
    if (signal != LK_IRQ_TICK)
        PLIC_PRIORITY(signal) = 0;
    bool attached = lk_swap(&attachments[signal].level, 0, LK_RELAXED);
    lk_guard_unlock(&guard);
    return attached ? 0 : EINVAL;
}
