/* The search: makes every choice of an execution, and moves on to the next execution.
 *
 * EXHAUSTIVE visits each combination of reads-from and modification order once, and never chooses
 * between threads. A thread runs until it must wait. Each of its reads takes, in turn, every store
 * that exists. What is left is a store that does not exist yet, so the last choice is to postpone
 * the read until there are new ones. That is tried only if some execution under the earlier choices
 * had a write to that location which did not depend on the read. It is enough: whatever leads to
 * such a write can also happen after the read has taken the latest store. This is a dynamic
 * partial-order reduction, and its state is only the current path.
 *
 * BOUNDED and RANDOM choose a thread before each step, and never postpone. */
#ifndef EXPLORE_SEARCH_H
#define EXPLORE_SEARCH_H

#include "engine/engine.h"

enum strategy { EXHAUSTIVE, BOUNDED, RANDOM, REPLAY };

/* Why some executions were left out. */
enum cut {
    CUT_STEPS = 1,
    CUT_UNROLL = 2,
    CUT_HISTORY = 4, /* a read could see more than 64 stores */
    CUT_BOUND = 8
};

/* An execution as a list of moves, which is all that a replay needs. */
struct move {
    bool switches; /* to the thread `value`; or else `value` is a pick */
    uint32_t value;
};

struct schedule {
    struct move *moves;
    uint32_t count;
    uint32_t room;
};

#define POSTPONE UINT32_MAX
#define NO_BOUND UINT32_MAX

void search_exhaustively(void);
/* At most this many preemptions and unusual picks, such as stale reads, in an execution. */
void search_with_bound(uint32_t most);
void search_at_random(uint64_t seed);
void search_replay(const struct schedule *schedule);

void search_begin_execution(void);

/* False when there is no execution left. */
bool search_advance(void);

/* The moves of the latest execution, and the cuts since the search began. */
const struct schedule *search_schedule(void);
unsigned search_cuts(void);

/* Whether a replay's moves have not fitted the program. */
bool search_replay_misfit(void);

void schedule_add(struct schedule *schedule, struct move move);

/* For the engine. */

bool search_postpones(void);

/* For the rest of the execution, threads take turns in a fixed but irregular way, and every pick is
 * the usual one. None of that is recorded, since a replay does the same. */
void search_take_turns(void);
bool search_takes_turns(void);

/* Whether the next pick is already decided, so that its mask will not be looked at. */
bool search_recalls(void);

/* Returns one of the mask's bits by number, or POSTPONE. Stores its node in `decision`, if given.
 */
uint32_t search_pick(uint64_t mask, bool may_postpone, uint32_t *decision);

bool search_will_postpone(uint32_t decision);
void search_want_postponed(uint32_t decision);

/* One of the ready threads, by preference an eager one, or NULL if there is none. */
struct thread *search_next_thread(uint32_t ready, uint32_t eager);
bool search_switch_is_next(void);

void search_cut(enum cut cut);

#endif
