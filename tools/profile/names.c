#include "profile/names.h"
#include "common/fail.h"
#include "common/text.h"
#include "profile/profile.h"
#include "watch/reader.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <search.h>
#include <stdlib.h>

static json_int_t append(json_t *profile, const char *key, json_t *item)
{
    json_t *array = json_object_get(profile, key);
    json_array_append_new(array, item);
    return (json_int_t)json_array_size(array) - 1;
}

static json_t *frame_index(json_t *profile, const struct watch_frame *frame)
{
    static json_t *known;
    if (!known)
        known = json_object();
    char *key = must_format("%p %" PRIx64 " %d %s", (const void *)frame->module, frame->offset,
                            frame->line, frame->label);
    if (!json_object_get(known, key)) {
        json_t *object =
            json_pack("{so so si so sI}", "function", report_string(frame->label), "file",
                      report_string(frame->file), "line", frame->line, "module",
                      report_string(frame->module), "offset", (json_int_t)frame->offset);
        json_object_set_new_nocheck(known, key, json_integer(append(profile, "frames", object)));
    }
    json_t *index = json_object_get(known, key);
    free(key);
    return index;
}

static const char *site_of(const struct watch_frame *frame)
{
    if (!frame)
        return "(unknown)";
    if (frame->file)
        return must_format("%s %s:%d", frame->label, base_name(frame->file), frame->line);
    if (frame->function && frame->module)
        return must_format("%s %s+0x%" PRIx64, frame->label, base_name(frame->module),
                           frame->offset);
    return frame->label;
}

static struct words wrappers;

void profile_skip(const char *pattern)
{
    words_add(&wrappers, pattern);
}

static bool is_skipped(const char *function)
{
    char *bare = must_format("%.*s", (int)strcspn(function, "(."), function);
    bool found = false;
    for (size_t i = 0; i < wrappers.count && !found; i++)
        found = fnmatch(wrappers.items[i], function, 0) == 0 ||
                fnmatch(wrappers.items[i], bare, 0) == 0;
    free(bare);
    return found;
}

/* Such as leveldb::port::Mutex::Lock(), whose caller is the one that matters. GLib waits in
 * functions that have no names. */
static bool is_lock_method(const char *function)
{
    static const char *const classes[] = {
        "Mutex::",  "mutex::",   "Lock::", "_lock::",      "Locker::",      "Guard::",
        "_guard::", "CondVar::", "absl::", "AbslInternal", "libglib-2.0.so"};
    for (size_t i = 0; i < sizeof classes / sizeof *classes; i++) {
        const char *found = strstr(function, classes[i]);
        if (found && found < function + strcspn(function, "(<"))
            return true;
    }
    return is_skipped(function);
}

static const struct watch_frame *past_lock_classes(const struct watch_frame *caller,
                                                   struct watch_frames frames)
{
    while (caller && caller + 1 < frames.items + frames.count && is_lock_method(caller->label))
        caller++;
    return caller;
}

static bool show_site(struct watch_frames frames)
{
    const struct watch_frame *caller = watch_caller(frames);
    return !watch_is_wrapper(caller) && !is_lock_method(past_lock_classes(caller, frames)->label);
}

static int compare_stacks(const void *left, const void *right)
{
    watch_ref a = ((const struct named_stack *)left)->ref;
    watch_ref b = ((const struct named_stack *)right)->ref;
    return (a > b) - (a < b);
}

const struct named_stack *name_stack(const struct naming *naming, watch_ref stack)
{
    static void *tree;
    struct named_stack **known = tfind(&(struct named_stack){.ref = stack}, &tree, compare_stacks);
    if (known)
        return *known;

    json_t *profile = naming->profile;
    struct watch_frames frames = watch_frames_until(stack, naming->whole_stacks ? NULL : show_site);
    const struct watch_frame *caller = watch_caller(frames);
    json_t *indexes = json_array();
    for (size_t i = caller ? (size_t)(caller - frames.items) : 0; i < frames.count; i++)
        json_array_append(indexes, frame_index(profile, &frames.items[i]));
    struct named_stack *named = must_allocate(sizeof *named);
    *named = (struct named_stack){stack, append(profile, "stacks", indexes),
                                  site_of(past_lock_classes(caller, frames))};
    if (!tsearch(named, &tree, compare_stacks))
        fail("out of memory");
    return named;
}

json_t *name_lock(const struct naming *naming, const struct profile_lock *lock)
{
    static const char *const kinds[] = {"mutex", "rwlock",    "latchkey",
                                        "spin",  "semaphore", "futex"};
    const char *kind = kinds[lock->kind <= WATCH_FUTEX ? lock->kind : WATCH_FUTEX];
    const struct named_stack *origin = name_stack(naming, lock->origin);
    const char *global = watch_global_name(lock->place);
    char *name = lock->name[0] ? must_format("%.*s", (int)sizeof lock->name, lock->name)
                 : global      ? must_format("%s", global)
                 : lock->address
                     ? must_format("0x%" PRIxPTR " from %s", lock->address, origin->site)
                     : must_format("other locks from %s", origin->site);
    json_t *object =
        json_pack("{so ss sI}", "name", report_string(name), "kind", kind, "origin", origin->index);
    if (!lock->address)
        json_object_set_new(object, "group", json_true());
    if (!global)
        json_object_set_new(object, "pid", json_integer(lock->pid));
    free(name);
    return object;
}
