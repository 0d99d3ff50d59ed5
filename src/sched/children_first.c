/* A fiber that waits for its children moves those that have not run to the front of the list, and
 * stands right behind them. A tree is then walked depth first, on stacks that stay in the cache,
 * where first in, first out would have most of it alive at once. Thieves take from the back, where
 * the largest subtrees are.
 *
 * All that have gone before their turn for one root are its tree. A tree that has had the worker
 * for a while goes behind the next stranger, whole, so that it opens no more branches than it had.
 */
#include "sched/ready.h"

enum { TURN_NS = 500000 };

/* A branch that forks for ever must not starve the others of its tree, but each visit to those
 * leaves one more branch open. So only every so many turns end with one. */
enum { TURNS_PER_VISIT = 32 };

/* Others may have been readied between two spawns, or since. */
enum { MOST_PASSED_OVER = 4 };

void lk_sched_run_children(struct lk_thread *thread)
{
    struct lk_fiber_state *self = thread->fiber;
    if (!lk_can_switch(thread) || thread->level)
        return;
    struct lk_worker *worker = lk_sched_enter(thread);
    int priority = lk_fiber_priority(self);
    struct lk_fiber_state *children = NULL;
    struct lk_fiber_state **end = &children;
    struct lk_fiber_state *eldest = NULL;
    lk_ready_collect(worker);
    lk_ready_lock(worker);
    struct lk_fiber_state *head = worker->lists[priority - LK_PRIORITY_MIN];
    struct lk_fiber_state *fiber = head && lk_ready_top(worker) == priority ? head->prev : NULL;
    for (int passed = 0; fiber && passed <= MOST_PASSED_OVER;) {
        struct lk_fiber_state *earlier = fiber == head ? NULL : fiber->prev;
        if (fiber->spawner == self && !fiber->tree && !fiber->pinned_to) {
            fiber->tree = self->tree ? self->tree : self;
            lk_ready_unlink(worker, fiber);
            if (eldest) {
                *end = eldest;
                end = &eldest->next;
            }
            eldest = fiber;
        } else {
            passed = fiber->tree ? MOST_PASSED_OVER + 1 : passed + 1;
        }
        fiber = earlier;
    }
    *end = NULL;
    lk_ready_unlock(worker);
    if (!eldest) {
        lk_sched_leave(thread);
        return;
    }
    self->tree = eldest->tree;
    worker->children = children;
    lk_sched_switch_to_child(worker, self, eldest);
}

/* Under the lock. The list is a ring, so a new head keeps the order of both parts. */
static void end_turn(struct lk_worker *worker, struct lk_fiber_state *parent)
{
    struct lk_fiber_state **head = &worker->lists[parent->listed_at];
    struct lk_fiber_state *stranger = parent->next;
    while (stranger != *head && stranger->tree == parent->tree)
        stranger = stranger->next;
    if (++worker->turns % TURNS_PER_VISIT == 0 && stranger->prev != parent)
        stranger = stranger->prev;
    *head = stranger;
}

void lk_sched_list_children(struct lk_worker *worker, struct lk_fiber_state *parent)
{
    lk_time now = lk_port_now();
    lk_ready_lock(worker);
    lk_ready_link(worker, parent, true);
    for (struct lk_fiber_state *next = worker->children, *child; (child = next);) {
        next = child->next;
        lk_ready_link(worker, child, true);
    }
    if (now >= worker->turn_ends_at) {
        if (worker->turn_ends_at)
            end_turn(worker, parent);
        worker->turn_ends_at = now + TURN_NS;
    }
    lk_ready_unlock(worker);
    lk_sched_announce_work();
}
