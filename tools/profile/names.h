/* Putting names to a profile's stacks and locks. */
#ifndef PROFILE_NAMES_H
#define PROFILE_NAMES_H

#include "profile/records.h"

#include <jansson.h>

struct naming {
    json_t *profile;
    bool whole_stacks; /* or each only as far as its site, which is all that the table shows */
};

struct named_stack {
    watch_ref ref;
    json_int_t index; /* in the profile's "stacks" */
    const char *site; /* the function that made the call, with its file and line */
};

/* Adds the stack and its frames to the profile, the first time that it is asked for. */
const struct named_stack *name_stack(const struct naming *naming, watch_ref stack);

/* A new object that says which lock this is. */
json_t *name_lock(const struct naming *naming, const struct profile_lock *lock);

static inline bool is_global(const struct profile_lock *lock)
{
    return lock->place >> WATCH_MODULE_SHIFT;
}

#endif
