/* The sums that a profile gives for each lock, call site and stack. */
#ifndef PROFILE_FIGURES_H
#define PROFILE_FIGURES_H

#include "profile/records.h"

#include <jansson.h>

struct figures {
    uint64_t acquisitions;
    uint64_t unfinished;
    uint64_t hold_ns;
    uint64_t longest_hold_ns;
    uint64_t holds_timed;
    uint64_t blame_ticks;
    struct profile_waits waits;
};

void figures_add_row(struct figures *sum, const struct profile_row *row);
void figures_add(struct figures *sum, const struct figures *more);

/* Adds them to the object, and returns it. */
json_t *figures_put(json_t *object, const struct figures *figures);

/* Sorts such objects, with those that matter most first. */
void figures_rank(json_t *array);

#endif
