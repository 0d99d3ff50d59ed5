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
 * A read that leads to a wasted turn of a loop ends its execution at once. If it took the newest
 * store, it is postponed as well, so a loop that waits blocks as a lock does.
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
    CUT_CHOICES = 4, /* one choice had more than MOST_PICKS ways */
    CUT_BOUND = 8,
    CUT_RACE = 16 /* a race was allowed, but its accesses cannot be steps */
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

enum { MOST_PICKS = 64 };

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

/* For the rest of the execution nothing is postponed, and every choice is the usual one. */
void search_wind_up(void);
bool search_winds_up(void);

/* Whether the next pick is already decided, so that its mask will not be looked at. */
bool search_recalls(void);

/* Returns one of the mask's bits by number. */
uint32_t search_pick(uint64_t mask);

/* The same for an access, or POSTPONE. The picks in `wasted` are known to waste a turn. Its node
 * goes in `decision`. */
uint32_t search_pick_store(uint64_t mask, uint64_t wasted, bool may_postpone, uint32_t *decision);

bool search_will_postpone(uint32_t decision);
void search_want_postponed(uint32_t decision);

/* The pick at this node has wasted a turn. False if the read could not be postponed instead. */
bool search_wasted(uint32_t decision);

/* Whether that is why it is postponed. */
bool search_awaits(uint32_t decision);

/* The threads that can run, in order. */
struct candidates {
    uint32_t count;
    uint64_t eager; /* a bit for each that has not just yielded */
    uint8_t ids[MOST_PICKS];
};

/* One of them, by preference an eager one, or NULL if there is none. */
struct thread *search_next_thread(const struct candidates *ready);
bool search_switch_is_next(void);

/* Whether a replay has moves left. */
bool search_is_scripted(void);

void search_cut(enum cut cut);

#endif
