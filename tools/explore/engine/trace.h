/* The story of one execution. Nothing is recorded during the search: a failing execution is run
 * again with tracing on. Until then the calls that return a line return NULL. */
#ifndef EXPLORE_TRACE_H
#define EXPLORE_TRACE_H

#include "engine/engine.h"

struct op;

/* A place in the program, and perhaps what a thread did there. */
struct line {
    uint32_t thread;
    uint32_t number; /* as printed; 0 if it is not */
    uint32_t caller_count;
    uintptr_t callers[MAX_CALLERS]; /* return addresses, innermost first */

    const char *what;
    uintptr_t object;
    const struct event *event;
    const struct clock *causes; /* of its thread, then */
    const struct store *newer;  /* the latest store, where an older one was read or followed */
    bool racing;                /* a plain access that has been made a step */
    int op_kind;                /* -1 if `what` says it all */
    size_t plain_size;          /* for a plain access */
    bool plain_write;
    bool has_value; /* a write that faults has none */
    uint64_t plain_value;
    struct line *next;
};

extern bool tracing;
extern bool trace_in_full;

void trace_reset(void);

struct line *trace_at(uintptr_t pc, uintptr_t frame);
struct line *trace_here(void);

/* The calls are followed, to find the way back from library code that has no frame pointers. */
void trace_function_entry(void);
void trace_function_exit(void);

/* These also add to the story. An empty `what` adds nothing. */
struct line *trace_action(const char *what, uintptr_t object);
struct line *trace_plain(uintptr_t address, size_t size, bool writes);
void trace_event(struct event *event, const char *what, uintptr_t object);
void trace_access(struct event *event, const struct op *op);

void trace_write_goes_ahead(struct line *line);

/* Rewinding drops the lines since the mark. */
void trace_mark(void);
void trace_rewind(void);

/* The lines so far, in order. */
struct line *trace_lines(void);

/* Puts them in an order in which as few reads as can be are stale, and sets `newer` in the rest. */
void trace_untangle(void);

/* The rest is in trace_print.c. */

/* What to call the memory at this address. Valid for the next few calls. */
const char *trace_name(uintptr_t address);

/* These also work while not tracing. */
const char *trace_global(uintptr_t address);
const char *trace_function(uintptr_t address);
const char *trace_source_line(uintptr_t return_address);

/* Reports the fault of an execution in which nobody can run. */
_Noreturn void trace_report_stuck(bool spinning);

void trace_print_fault(void);
void trace_print_place(const struct line *line);

#endif
