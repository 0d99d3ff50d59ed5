/* What was watched, and what was not. */
#include "common/fail.h"
#include "common/text.h"
#include "watch/reader.h"

#include <fcntl.h>
#include <stdlib.h>

enum { PIDS = 1 << 22 };

/* A list that the program has written over may be a loop. */
static const void *follow(watch_ref ref, size_t size, size_t *steps)
{
    return ++*steps < watch_region->size / size ? watch_read(ref, size) : NULL;
}

const struct watch_process *watch_next_process(const struct watch_process *process)
{
    static size_t steps;
    steps = process ? steps : 0;
    return follow(watch_first(process ? &process->next : &watch_region->processes), sizeof *process,
                  &steps);
}

/* For each process id, its newest record. The caller frees them. */
static watch_ref *newest_records(size_t *count)
{
    watch_ref *newest = must_allocate(PIDS * sizeof *newest);
    *count = 0;
    for (const struct watch_process *process = NULL; (process = watch_next_process(process));) {
        watch_ref *ref = &newest[(uint32_t)process->pid % PIDS];
        if (!*ref) {
            *ref = (watch_ref)((const char *)process - (const char *)watch_region);
            ++*count;
        }
    }
    return newest;
}

size_t watch_process_count(void)
{
    size_t count;
    free(newest_records(&count));
    return count;
}

static void add_unwatched(struct words *warnings)
{
    size_t count;
    watch_ref *newest = newest_records(&count);
    const struct watch_start *start;
    const struct watch_start *first = NULL;
    size_t steps = count = 0;
    for (watch_ref ref = watch_first(&watch_region->starts);
         (start = follow(ref, sizeof *start, &steps)); ref = start->next) {
        if (start->pid < 0 || (start->pid && newest[(uint32_t)start->pid % PIDS] < ref))
            first = start, count++;
    }
    if (first)
        words_add(warnings,
                  must_format("%.*s (%sprocess %lld)%s not watched: a program that is static or "
                              "set-uid, or is started without LD_PRELOAD and LKEY_WATCH, does not "
                              "load lkey's library",
                              (int)sizeof first->name, first->name, first->pid < 0 ? "from " : "",
                              llabs(first->pid),
                              count > 1 ? must_format(" and %zu more were", count - 1) : " was"));
    free(newest);
}

void watch_add_warnings(struct words *warnings, bool has_ended)
{
    if (!watch_region->attached)
        words_add(warnings, "the program did not load lkey's library, so nothing was recorded");
    if (watch_region->limits & WATCH_LIMIT_REGION)
        words_add(warnings, "the memory for records is full, so later ones are missing");
    if (watch_region->limits & WATCH_LIMIT_MODULES)
        words_add(warnings, "the program has over 4095 modules, so some addresses have no names");
    if (watch_region->limits & WATCH_LIMIT_MEMORY)
        words_add(warnings, "the program was refused memory, so some threads were not watched");
    add_unwatched(warnings);
    struct flock presence = {.l_type = F_WRLCK, .l_len = 1};
    if (has_ended && fcntl(watch_region_file, F_OFD_GETLK, &presence) == 0 &&
        presence.l_type != F_UNLCK)
        words_add(warnings, "a process that the program started has outlived it, and what that "
                            "does next goes unseen; keep a daemon in the foreground");
}

static bool has_any(const char *name, const char *const *words)
{
    char *bare = must_format("%.*s", (int)strcspn(name, "(<"), name);
    while (*words && !strstr(bare, *words))
        words++;
    free(bare);
    return *words;
}

bool watch_is_contention(watch_ref stack, bool is_woken_in_turn)
{
    enum { INNERMOST = 6 };
    static const char *const idle[] = {"cond_",   "Cond",    "condvar", "Await",
                                       "barrier", "Barrier", "latch",   NULL};
    static const char *const locks[] = {
        "Mutex::", "mutex_lock", "mutex::", "RwLock::", "ReadWriteLock", NULL};
    struct watch_frames frames = watch_frames_of(stack);
    bool is_named = false;
    for (size_t i = 0; i < frames.count && i < INNERMOST; i++) {
        if (has_any(frames.items[i].label, idle))
            return false;
        is_named |= has_any(frames.items[i].label, locks);
    }
    return is_named || is_woken_in_turn;
}
