/* Sets of workers, by which no step has to look at them all. */
#ifndef LK_SCHED_WORKER_SET_H
#define LK_SCHED_WORKER_SET_H

#include "sched/sched.h"

static inline void lk_set_put(struct lk_worker_set *set, const struct lk_worker *worker, bool is_in)
{
    if (LK_ALONE)
        return;
    size_t number = (size_t)(worker - lk_sched.workers);
    uint64_t bit = UINT64_C(1) << number % 64;
    if (is_in)
        lk_fetch_or(&set->words[number / 64], bit, LK_SEQ_CST);
    else
        lk_fetch_and(&set->words[number / 64], ~bit, LK_SEQ_CST);
}

enum lk_set_look {
    LK_MEMBERS,     /* as a hint */
    LK_OTHERS,      /* likewise */
    LK_SURE_MEMBERS /* by a read-modify-write: one that joins unseen sees all that the caller did */
};

struct lk_set_walk {
    struct lk_worker_set *set;
    enum lk_set_look look;
    uint32_t next; /* the first worker of the next word */
    uint64_t left;
};

static inline struct lk_worker *lk_set_next(struct lk_set_walk *walk)
{
    if (LK_ALONE) /* its one worker is in every set */
        return walk->next++ ? NULL : lk_sched.workers;
    for (; !walk->left; walk->next += 64) {
        if (walk->next >= lk_sched.worker_count)
            return NULL;
        uint64_t *word = &walk->set->words[walk->next / 64];
        walk->left = walk->look == LK_SURE_MEMBERS ? lk_fetch_or(word, 0, LK_SEQ_CST)
                     : walk->look == LK_MEMBERS    ? lk_load(word, LK_RELAXED)
                                                   : ~lk_load(word, LK_RELAXED);
    }
    uint32_t number = walk->next - 64 + (uint32_t)__builtin_ctzll(walk->left);
    walk->left &= walk->left - 1;
    return number < lk_sched.worker_count ? &lk_sched.workers[number] : NULL;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares the name */
#define LK_EACH_WORKER(name, which, how)                                                           \
    struct lk_set_walk name##_walk = {.set = &lk_sched.which, .look = (how)};                      \
    for (struct lk_worker * name; (name = lk_set_next(&name##_walk));)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
