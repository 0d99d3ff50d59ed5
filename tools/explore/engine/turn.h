/* Judges the latest turn of a spin loop: its events after `turn_start`. See spin.h. */
#ifndef EXPLORE_TURN_H
#define EXPLORE_TURN_H

#include "engine/engine.h"

/* Whether it has had an effect on another thread. */
bool turn_is_noticed(const struct thread *thread);

/* Whether the next turn would be the same. */
bool turn_is_stuck(const struct thread *thread);

/* Whether it changed a value, if only for a moment. */
bool turn_changes_memory(const struct thread *thread);

/* Or NULL. */
const struct event *turn_last_read(const struct thread *thread);

/* Whether it is one access, apart from fences, and no chance had a part in it. */
bool turn_is_one_step(const struct thread *thread);

#endif
