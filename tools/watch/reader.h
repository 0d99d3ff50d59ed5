/* Inside lkey: making the region, and putting names to what is in it. */
#ifndef WATCH_READER_H
#define WATCH_READER_H

#include "report/stack.h"
#include "watch/region.h"

#include <stdio.h>

/* Makes the region, of less than 4 GiB and with a zeroed root of this size, and arranges for the
 * command to load the support library. Then run it with supervise(). Pages cost only once used. */
void watch_prepare(char *const *command, const char *library, size_t size, size_t root_size);

/* watch_at() for what the program wrote, and may have written over: NULL for 0, or if that many
 * bytes are not all in the region. */
void *watch_read(watch_ref ref, size_t size);

/* The functions at a place in code, innermost first, counting those that were inlined. */
struct watch_frames watch_frames_at(watch_place place);

/* The same for a whole stack, from below Latchkey's own frames down to main(). Empty for 0. */
struct watch_frames watch_frames_of(watch_ref stack);

/* The same, but it may stop once those so far are enough. Naming a frame can mean reading all of a
 * library's debugging information. */
struct watch_frames watch_frames_until(watch_ref ref, bool (*is_enough)(struct watch_frames));

/* "name", "name+0x28" or, if stripped, "module+0x4040". NULL unless the place is in a module. */
const char *watch_global_name(watch_place place);

/* Sentences about what went unrecorded, other than for the tool's own limits. Ends in NULL. */
const char *const *watch_warnings(void);

#endif
