#include "engine/trace.h"
#include "engine/heap.h"
#include "engine/loader.h"
#include "engine/memory.h"

#include <string.h>

bool tracing;
bool trace_in_full;

static struct line *first;
static struct line **last_link;

/* A write is announced before it happens, so its value is picked up at the next line. */
static struct line *unfinished_write;

void trace_reset(void)
{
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

struct line *trace_at(uintptr_t pc, uintptr_t frame)
{
    if (!tracing)
        return NULL;
    finish_write();
    struct line *line = scratch(sizeof *line);
    line->thread = self->id;
    line->op_kind = -1;
    while (program_contains(pc) && line->caller_count < MAX_CALLERS) {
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
    if (writes)
        unfinished_write = line;
    return line;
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
    if (!what)
        event->line->op_kind = (int)op->kind;
    const struct store *latest = location->stores[location->store_count - 1];
    if ((event->wrote ? event->wrote : event->read) != latest)
        event->line->newer = latest;
}
