/* What one execution finds out about the program, and all must know from their start. The search
 * starts again with each new lesson, and a replay token carries them. */
#ifndef EXPLORE_LESSONS_H
#define EXPLORE_LESSONS_H

#include <stdbool.h>
#include <stdint.h>

/* Memory that is accessed atomically both in this size and in a smaller one; or, with the size 0,
 * the place in the code of a plain access that races. */
struct lesson {
    uintptr_t address;
    uint32_t size;
};

extern struct lesson *lessons;
extern uint32_t lesson_count;

void lesson_learn(struct lesson lesson);

bool lesson_says_racing(uintptr_t site);

/* The size of the location that must hold these bytes. */
uint32_t lesson_widest(uintptr_t address, uint32_t size);

#endif
