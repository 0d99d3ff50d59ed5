/* A profile is its JSON document, which docs/profile.md describes. Every report is made from that,
 * so one that is loaded gives the same reports as one that was just recorded. */
#ifndef PROFILE_PROFILE_H
#define PROFILE_PROFILE_H

#include "report/output.h"

#include <stdbool.h>
#include <stdint.h>

#define PROFILE_FORMAT "lkey-profile"
enum { PROFILE_VERSION = 1 };

/* For each tick: notes which processes have ended, so that their unfinished waits stop growing.
 */
void profile_watch_processes(void);

/* Functions that match are never call sites: their callers are. */
void profile_skip(const char *pattern);

enum { STILL_RUNNING = -1 };

/* From the region. `wait_status` may be STILL_RUNNING. Without whole stacks it serves only the
 * table. */
json_t *profile_collect(char *const *command, int wait_status, uint64_t started_ns,
                        bool whole_stacks);

/* Fails unless the file has everything that the reports need. */
json_t *profile_load(const char *path);

void profile_write_table(FILE *file, const json_t *profile, size_t most_locks);
void profile_write_pprof(FILE *file, const json_t *profile);
void profile_write_page(FILE *file, const json_t *profile);

static inline json_int_t number_in(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

/* Empty if there is none. */
static inline const char *text_in(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static inline json_int_t waits_in(const json_t *figures)
{
    return number_in(figures, "contended") + number_in(figures, "abandoned") +
           number_in(figures, "unfinished");
}

#endif
