/* Whether the running thread can ever read a value of its stack or registers again.
 *
 * Unoptimised code keeps each value that a loop has loaded, so no two turns would have the same
 * state. A value is dead if every path through the machine code overwrites it, or leaves its
 * function, before it may be read. Whatever is not understood counts as a read. */
#ifndef EXPLORE_LIVENESS_H
#define EXPLORE_LIVENESS_H

#include "engine/engine.h"

/* For the bytes of saved_word() in which `changed` has a bit set. */
bool liveness_word_is_dead(uint32_t index, uint64_t changed);

bool liveness_volatile_is_dead(uint32_t index);

#endif
