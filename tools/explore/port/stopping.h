/* Lets the search stop one waiter for good, at a step that it picks. For Latchkey's own scenarios,
 * and only under a bounded search, where the stop counts as one departure. */
#ifndef LK_EXPLORE_STOPPING_H
#define LK_EXPLORE_STOPPING_H

#include <stdbool.h>
#include <stdint.h>

struct lk_explore_stop {
    void (*handler)(void); /* runs in the thread that stops, and must not return */

    /* It does not stop while this is set, as it is under a guard and while a wake-up is owed. */
    const volatile uint32_t *busy;

    /* Nor while it holds the object. Each change that it makes to these bits of this word takes the
     * object or gives it up. The word may be NULL. */
    const void *word;
    uint64_t mask;
    bool holds; /* to begin with */

    /* Only in place of a sleep that it has announced, as when a signal handler has it. */
    bool only_in_sleep;
};

/* From now on the calling thread may stop, unless another has. NULL ends that. */
void lk_explore_may_stop(const struct lk_explore_stop *plan);

#endif
