/* Finds spin loops as they run.
 *
 * A thread that comes back to the same stack and registers, having changed nothing that another
 * thread has noticed, has wasted a turn: the execution without that turn is explored too. So it
 * stops there. If the execution ends with it stopped, and the turn read nothing out of date, the
 * loop can never end.
 *
 * Values that the code will never read again make no difference; see liveness.h.
 *
 * A turn may store a value and then put back the old one, as in taking a lock. Two things follow:
 *   - A thread may be stopped with the lock held, though it keeps letting go. So before such a loop
 *     is called endless, all threads take turns at random for a while, and must get nowhere.
 *   - Under relaxed orders, that value can still be read once the loop is over, and a plain access
 *     can still race. So the first turn that leaves either behind is kept. */
#ifndef EXPLORE_SPIN_H
#define EXPLORE_SPIN_H

#include "engine/engine.h"

struct state {
    uint64_t hash[2];
    uint64_t outer_hash;       /* of all but `words` and `registers` */
    const uint64_t *words;     /* a copy of the innermost part of the stack */
    const uint64_t *registers; /* and of the volatile ones, in a step of assembly */
    uint32_t word_count;
    uint32_t index;       /* of the thread's last event before it */
    uint32_t plain_count; /* the thread's plain accesses so far that could be in a new race */
    uint32_t input_count; /* and all else that it has learnt without a step */
    bool follows_kept_turn;
};

/* Adds whole words of memory to a state. */
void spin_hash(struct state *state, const void *start, const void *end);

void spin_reset(void);

/* Before a reading step, which may be given; only the first in a call from the program counts. Does
 * not return while the thread spins. */
struct op;
void spin_check(const struct op *op);

/* Whether the step that has just been checked is known to waste a turn if it finds this value. */
bool spin_would_waste_turn(wide value);
void spin_step_taken(void);

/* Another thread writes to this one's stack, so its latest state may no longer hold. */
void spin_stack_written(const struct thread *thread);

/* What the thread does next depends on more than its state and its steps. */
void spin_hidden_input(void);

/* The thread has done something that lasts, so its earlier states do not count. */
void spin_effect(struct thread *thread);

/* Before a plain access outside the thread's own stack. */
void spin_plain_access(bool could_race_anew);

/* Before a plain write outside the thread's own stack, and before each step. */
void spin_plain_write(uintptr_t address, size_t size);
void spin_end_segment(void);

/* After a plain read: catches loops that make no other call. */
void spin_plain_read(void);

/* Nobody can run, and every spinning thread is stuck. Returns whether they must first take turns.
 */
bool spin_starts_trial(void);

/* Before each step of that trial: whether it has lasted long enough, with nothing new. */
bool spin_trial_is_over(void);

/* Whether the running thread has wasted a turn on stale values, and must now read fresh ones. */
bool spin_wants_latest(void);

#endif
