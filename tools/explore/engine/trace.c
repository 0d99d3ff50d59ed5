#include "engine/trace.h"
#include "engine/heap.h"
#include "engine/loader.h"
#include "engine/memory.h"

#include <string.h>

bool tracing;
bool trace_in_full;

static struct line *first;
static struct line **last_link;
static struct line **marked_link;

/* A write is announced before it happens, so its value is picked up at the next line. */
static struct line *unfinished_write;

static struct call {
    const struct call *caller;
    uintptr_t frame;
    const uintptr_t *return_slot; /* of any call that the function makes */
} const *calls[MAX_THREADS];

void trace_function_exit(void)
{
    while (tracing && calls[self->id] && calls[self->id]->frame <= saved_word(self, SAVED_FRAME))
        calls[self->id] = calls[self->id]->caller;
}

void trace_function_entry(void)
{
    if (!tracing)
        return;
    trace_function_exit();
    struct call call = {calls[self->id], saved_word(self, SAVED_FRAME),
                        (const uintptr_t *)self->user_sp + SAVED_PC};
    calls[self->id] = scratch_copy(&call, sizeof call);
}

void trace_reset(void)
{
    memset(calls, 0, thread_room * sizeof(struct call *));
    first = unfinished_write = NULL;
    last_link = &first;
}

static void finish_write(void)
{
    struct line *line = unfinished_write;
    unfinished_write = NULL;
    if (line)
        memcpy(&line->plain_value, (const void *)line->object, line->plain_size);
}

struct line *trace_lines(void)
{
    return first;
}

void trace_mark(void)
{
    marked_link = last_link;
}

void trace_rewind(void)
{
    last_link = marked_link;
    *last_link = NULL;
}

struct line *trace_at(uintptr_t pc, uintptr_t frame)
{
    if (!tracing)
        return NULL;
    finish_write();
    struct line *line = scratch(sizeof *line);
    line->thread = self->id;
    line->op_kind = -1;
    const struct call *call = calls[self->id];
    while (program_contains(pc) && line->caller_count < MAX_CALLERS) {
        if (code_kind(pc) == LIBRARY_CODE) {
            if (!call)
                break;
            pc = *call->return_slot;
            frame = call->frame;
        }
        while (call && call->frame <= frame)
            call = call->caller;
        line->callers[line->caller_count++] = pc;
        if (stack_owner(frame) != self || frame % 8 || frame + 16 > stack_top(self))
            break;
        pc = ((const uintptr_t *)frame)[1];
        frame = ((const uintptr_t *)frame)[0];
    }
    return line;
}

struct line *trace_here(void)
{
    return tracing ? trace_at(saved_word(self, SAVED_PC), saved_word(self, SAVED_FRAME)) : NULL;
}

struct line *trace_action(const char *what, uintptr_t object)
{
    struct line *line = trace_here();
    if (line && *what) {
        line->what = what;
        line->object = object;
        line->causes = clock_copy(self->causes);
        *last_link = line;
        last_link = &line->next;
    }
    return line;
}

struct line *trace_plain(uintptr_t address, size_t size, bool writes)
{
    if (!tracing)
        return NULL;
    /* Only memory that is sure to be there: the access may be about to crash. */
    const struct thread *owner = stack_owner(address);
    bool mapped =
        owner ? address >= owner->user_sp : program_contains(address) || heap_find(address);
    if (!mapped || size > sizeof(uint64_t))
        return trace_here();
    struct line *line = trace_action(writes ? "writes" : "reads", address);
    line->plain_size = size;
    line->plain_write = writes;
    memcpy(&line->plain_value, (const void *)address, size);
    line->has_value = !writes;
    return line;
}

void trace_write_goes_ahead(struct line *line)
{
    if (line && line->plain_size) {
        line->has_value = true;
        unfinished_write = line;
    }
}

void trace_event(struct event *event, const char *what, uintptr_t object)
{
    if (!tracing)
        return;
    event->line = trace_action(what, object);
    event->line->event = event;
}

void trace_access(struct event *event, const struct op *op)
{
    if (!tracing)
        return;
    const struct location *location = event->location;
    const char *what = !event->wrote && op->what_failed ? op->what_failed : op->what;
    trace_event(event, what ? what : "accesses", location->address);
    event->line->racing = op->racing;
    if (!what)
        event->line->op_kind = (int)op->kind;
}

static bool is_access(const struct line *line)
{
    return line->event && line->event->location;
}

/* Whether `line` had better wait for `other`. It must if that is one of its causes. */
static bool comes_after(const struct line *line, const struct line *other)
{
    uint32_t index = other->causes->at[other->thread] + !other->event;
    if (line->causes->at[other->thread] >= index)
        return true;
    return is_access(line) && is_access(other) && line->event->location == other->event->location &&
           event_place(other->event) < event_place(line->event);
}

/* The first line that need wait for no other or, if weak memory has made a cycle, the very first.
 */
static struct line **next_to_tell(struct line **untold)
{
    bool tried[MAX_THREADS] = {false};
    for (struct line **link = untold; *link; link = &(*link)->next) {
        const struct line *line = *link;
        if (tried[line->thread])
            continue;
        tried[line->thread] = true;
        const struct line *other = *untold;
        while (other && (other->thread == line->thread || !comes_after(line, other)))
            other = other->next;
        if (!other)
            return link;
    }
    return untold;
}

/* The search runs each thread as far as it can, and has reads go back for older values. A reader
 * expects an interleaving. */
void trace_untangle(void)
{
    enum { MOST_SORTED = 2000 };
    size_t left = 0;
    for (const struct line *line = first; line; line = line->next)
        left++;
    for (last_link = &first; *last_link; last_link = &(*last_link)->next) {
        struct line **link = left-- > MOST_SORTED ? last_link : next_to_tell(last_link);
        struct line *line = *link;
        *link = line->next;
        line->next = *last_link;
        *last_link = line;
        if (!is_access(line))
            continue;
        const struct event *event = line->event;
        const struct store *own = event->wrote ? event->wrote : event->read;
        const struct store **latest = &event->location->latest_told;
        if (*latest && (*latest)->position > own->position)
            line->newer = *latest;
        else
            *latest = own;
    }
}
