/* Inside lkey: making the region, and putting names to what is in it. */
#ifndef WATCH_READER_H
#define WATCH_READER_H

#include "common/process.h"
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

/* census.c */

extern int watch_region_file;

/* The process after this one, newest first; with NULL, the first. */
const struct watch_process *watch_next_process(const struct watch_process *process);
size_t watch_process_count(void);

/* Adds sentences about what went unrecorded, other than for the tool's own limits. */
void watch_add_warnings(struct words *warnings, bool has_ended);

/* Whether a wait on a semaphore or futex is for a lock, and not for work. `is_woken_in_turn` says
 * that a thread has woken others there after its own wait, as the holder of a lock does. */
bool watch_is_contention(watch_ref stack, bool is_woken_in_turn);

#endif
