#include "wait/release.h"

/* The least time between two fences of a process, and for which a waiter does without. Where fences
 * are slow, as under gVisor, the gap is that many times what one takes. */
enum { FENCE_GAP_NS = 20000000, GAP_IN_FENCES = 2000, SLOWEST_FENCE_NS = 10000000 };

static bool is_fenced(const struct lk_plain_mark *mark)
{
    /* Pairs with the store below. */
    return (intptr_t)(lk_load(&lk_fence_budget.fenced_epoch, LK_ACQUIRE) - mark->epoch) >= 0;
}

static void fence_within_budget(struct lk_plain_mark *mark, bool is_new)
{
    lk_time now = lk_port_now();
    if (is_new)
        mark->made_at = now;
    if (is_fenced(mark))
        return;
    lk_time next_at = lk_load(&lk_fence_budget.next_at, LK_RELAXED);
    mark->look_by = mark->made_at + LK_GRACE_NS;
    if (now < mark->look_by)
        return;
    mark->look_by = mark->made_at + FENCE_GAP_NS;
    if (now < mark->look_by)
        return;
    if (now < next_at ||
        !lk_cas(&lk_fence_budget.next_at, &next_at, now + FENCE_GAP_NS, LK_RELAXED)) {
        mark->look_by = next_at;
        return;
    }
    mark->look_by = LK_FOREVER;
    uintptr_t epoch = lk_load(&lk_fence_epoch.count, LK_ACQUIRE);
    lk_port_heavy_fence();
    lk_store(&lk_fence_budget.fenced_epoch, epoch, LK_RELEASE);
    int64_t took = lk_port_now() - now;
    int64_t gap = (took < SLOWEST_FENCE_NS ? took : SLOWEST_FENCE_NS) * GAP_IN_FENCES;
    if (gap > FENCE_GAP_NS)
        lk_store(&lk_fence_budget.next_at, now + gap, LK_RELAXED);
}

void lk_secure_mark(struct lk_plain_mark *mark, bool is_new)
{
    is_new = is_new || !mark->is_made;
    mark->is_made = true;
    if (is_new) /* pairs with step 1: whoever reads the new epoch there also sees the mark */
        mark->epoch = lk_fetch_add(&lk_fence_epoch.count, 1, LK_RELEASE) + 1;
    if (LK_ON_OS)
        fence_within_budget(mark, is_new);
    else if (!LK_ALONE)
        lk_port_heavy_fence();
}
