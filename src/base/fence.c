#include "base/fence.h"

/* The price of a fence is a stretch of time without any. A burst may run up a debt. */
enum { LEAST_PRICE_NS = 20000000, MOST_DEBT_NS = 200000000 };

/* One slow fence may only have lost its processor. Two in a row, and they are slow here. */
enum { PRICE_OF_TIME = 100, PRICE_OF_REPEATED_TIME = 10000, LONGEST_NS = 100000000 };

void lk_fence_charge(lk_time began)
{
    lk_time now = lk_port_now();
    uint32_t took = now - began < LONGEST_NS ? (uint32_t)(now - began) : LONGEST_NS;
    uint32_t before = lk_swap(&lk_fence_budget.last_took, took, LK_RELAXED);
    int64_t price = (int64_t)took * PRICE_OF_TIME +
                    (int64_t)(took < before ? took : before) * PRICE_OF_REPEATED_TIME;
    price = price > LEAST_PRICE_NS ? price : LEAST_PRICE_NS;
    lk_time seen = lk_load(&lk_fence_budget.repaid_at, LK_RELAXED);
    lk_time repaid_at;
    do
        repaid_at = (seen > now ? seen : now) + price;
    while (!lk_cas(&lk_fence_budget.repaid_at, &seen, repaid_at, LK_RELAXED));
    if (repaid_at - now > MOST_DEBT_NS)
        lk_store(&lk_fence_budget.is_spent, true, LK_RELAXED);
}

bool lk_fences_are_affordable(void)
{
    if (lk_fences_are_dear()) {
        if (lk_port_now() < lk_load(&lk_fence_budget.repaid_at, LK_RELAXED))
            return false;
        lk_store(&lk_fence_budget.is_spent, false, LK_RELAXED);
    }
    return lk_port_has_heavy_fence();
}
