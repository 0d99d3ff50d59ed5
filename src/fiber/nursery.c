/* A nursery is a wait group and a token. Its fibers read the token's parent, so that changes only
 * while it has none, which two bits of the group's word see to. */
#include "latchkey/nursery.h"
#include "base/backoff.h"
#include "fiber/fiber.h"
#include "lock/wait_group.h"
#include "wait/deadline.h"

enum { NO_MAKER = 0, FINDING_MAKER = 2, HAS_MAKER = 4, KEEPS_MAKER = 6 };

void lk_nursery_init(lk_nursery *nursery)
{
    *nursery = (lk_nursery){{KEEPS_MAKER}, {.parent = lk_current()->cancel}};
}

/* A maker that has bound this token, or one under it, leaves it with no parent. */
static const lk_cancel *parent_for(const lk_nursery *nursery)
{
    const lk_cancel *bound = lk_current()->cancel;
    for (const lk_cancel *token = bound; token; token = token->parent) {
        if (token == &nursery->token)
            return NULL;
    }
    return bound;
}

/* The acquire pairs with the release that ends FINDING_MAKER. */
static void count_in(lk_nursery *nursery)
{
    uint64_t *word = &nursery->group.word;
    uint64_t seen = lk_load(word, LK_RELAXED);
    for (;;) {
        uint64_t state = seen & LK_GROUP_USERS;
        if (LK_UNLIKELY(state == FINDING_MAKER)) {
            lk_backoff_yield();
            seen = lk_load(word, LK_RELAXED);
        } else if (lk_cas(word, &seen, lk_group_raised(seen, 1) | (state ? 0 : FINDING_MAKER),
                          LK_ACQUIRE)) {
            break;
        }
    }
    if (seen & LK_GROUP_USERS)
        return;
    const lk_cancel *parent = parent_for(nursery);
    if (parent != nursery->token.parent)
        nursery->token.parent = parent;
    lk_fetch_add(word, HAS_MAKER - FINDING_MAKER, LK_RELEASE);
}

int lk_nursery_spawn(lk_nursery *nursery, const lk_fiber_options *options, void (*fn)(void *),
                     void *arg)
{
    count_in(nursery);
    int error = lk_spawn_into(nursery, NULL, options, fn, arg);
    if (error)
        lk_wait_group_done(&nursery->group);
    return error;
}

void lk_nursery_cancel(lk_nursery *nursery)
{
    lk_cancel_request(&nursery->token);
}

/* Its token may go before the nursery does. */
static void forget_maker(lk_nursery *nursery, uint64_t word)
{
    if (!lk_cas(&nursery->group.word, &word, word - HAS_MAKER + FINDING_MAKER, LK_ACQUIRE))
        return;
    if (nursery->token.parent)
        nursery->token.parent = NULL;
    lk_fetch_sub(&nursery->group.word, FINDING_MAKER, LK_RELEASE);
}

static int join(lk_nursery *nursery, lk_time deadline)
{
    struct lk_thread *thread = lk_this_thread();
    if (thread->fiber && thread->fiber->nursery == nursery)
        return EDEADLK;
    if (!LK_ALONE && thread->fiber && deadline == LK_FOREVER &&
        lk_load(&nursery->group.word, LK_RELAXED) >= LK_GROUP_ONE)
        lk_sched_run_children(thread);
    int error = lk_group_wait(&nursery->group, !lk_this_thread()->fiber, deadline);
    uint64_t word = lk_load(&nursery->group.word, LK_RELAXED);
    if (!error && word < LK_GROUP_ONE && (word & LK_GROUP_USERS) == HAS_MAKER)
        forget_maker(nursery, word);
    return error;
}

int lk_nursery_join(lk_nursery *nursery)
{
    return join(nursery, LK_FOREVER);
}

int lk_nursery_join_until(lk_nursery *nursery, lk_time deadline)
{
    return join(nursery, lk_limit(deadline));
}
