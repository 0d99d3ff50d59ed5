/* Finds spin loops as they run.
 *
 * A thread that comes back to the same stack and registers, having changed nothing that another
 * thread has noticed, has wasted a turn: the execution without that turn is explored too. So it
 * stops there. If the execution ends with it stopped, and the turn read nothing out of date, the
 * loop can never end. */
#ifndef EXPLORE_SPIN_H
#define EXPLORE_SPIN_H

#include "engine/engine.h"

struct state {
    uint64_t hash[2];
    uint32_t index; /* of the thread's last event before it */
};

/* Adds whole words of memory to a state. */
void spin_hash(struct state *state, const void *start, const void *end);

void spin_reset(void);

/* Before a reading step; only the first in a call from the program counts. Does not return while
 * the thread spins. */
void spin_check(void);

/* The thread has done something that lasts, so its earlier states do not count. */
void spin_effect(struct thread *thread);

/* Before a plain write outside the thread's own stack, and before each step. */
void spin_plain_write(uintptr_t address, size_t size);
void spin_end_segment(void);

/* After a plain read: catches loops that make no other call. */
void spin_plain_read(void);

/* For a SPINNING thread: whether another has noticed its turn after all, and whether the next turn
 * would be the same. */
bool spin_must_go_on(const struct thread *thread);
bool spin_is_stuck(const struct thread *thread);

/* Whether the running thread has wasted a turn on stale values, and must now read fresh ones. */
bool spin_wants_latest(void);

#endif
