/* Data races under --allow-races. Both accesses become steps, as relaxed atomics are. */
#ifndef EXPLORE_RACES_H
#define EXPLORE_RACES_H

#include "engine/engine.h"

struct race_side {
    uintptr_t site;
    const char *verb;
    bool is_step;
    bool is_scalar; /* it could be one */
};

/* Starts the search again if that makes a new step. */
void races_add(uintptr_t address, struct race_side earlier, struct race_side later);

/* Each pair of source lines, once. */
void races_print(void);

#endif
