/* Puts a traced execution into words. */
#include "common/symbols.h"
#include "common/text.h"
#include "engine/heap.h"
#include "engine/loader.h"
#include "engine/memory.h"
#include "engine/trace.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { SHOWN_LINES = 60, CONSIDERED_LINES = 6000, MOST_FRAMES = 128, NAME_SIZE = 160 };

static const char *const order_names[] = {"relaxed", "consume", "acquire",
                                          "release", "acq_rel", "seq_cst"};
static const char *const op_names[] = {"loads", "stores", "swaps", "adds to", "takes from",
                                       "ands",  "ors",    "xors",  "nands",   "compares and swaps"};

/* A line's place as its reader thinks of it. */
struct place {
    struct frame frame;
    const char *library_call; /* the Latchkey function that it is inside, or NULL */
};

static struct symbols *program_symbols(void)
{
    static struct symbols *symbols;
    if (!symbols)
        symbols = symbols_of_loaded(&program.file, 1);
    return symbols;
}

static size_t frames_of(const struct line *line, struct frame *frames)
{
    size_t count = 0;
    for (uint32_t i = 0; line && i < line->caller_count; i++)
        count += symbols_frames(program_symbols(), line->callers[i] - 1, frames + count,
                                MOST_FRAMES - count);
    return count;
}

/* Whether it is code of the C++ library's, or of ours that stands between the program and Latchkey.
 */
static bool is_not_the_users(struct frame frame)
{
    return !frame.file || strstr(frame.file, "/include/c++/") ||
           strstr(frame.file, "-linux-gnu/c++/") ||
           ends_with(frame.file, "explore/runtime/cxx.c") ||
           (ends_with(frame.file, ".hpp") && (starts_with(base_name(frame.file), "latchkey") ||
                                              strstr(frame.file, "include/latchkey/")));
}

static struct place place_of(const struct line *line)
{
    struct frame frames[MOST_FRAMES];
    size_t count = frames_of(line, frames);
    struct place place = {0};
    size_t first = 0;
    for (size_t i = 0; !trace_in_full && i + 1 < count; i++) {
        if (frames[i].function && starts_with(frames[i].function, "lk_")) {
            place.library_call = frames[i].function;
            first = i + 1;
        }
    }
    size_t own = first;
    while (!trace_in_full && own < count && is_not_the_users(frames[own]))
        own++;
    if (own < count)
        place.frame = frames[own];
    return place;
}

static char *name_buffer(void)
{
    static char buffers[16][NAME_SIZE];
    static size_t next;
    return buffers[next++ % 16];
}

static const char *file_and_line(struct frame frame)
{
    char *text = name_buffer();
    if (!frame.file)
        return "";
    (void)snprintf(text, NAME_SIZE, "%s:%d", base_name(frame.file), frame.line);
    return text;
}

const char *trace_source_line(uintptr_t return_address)
{
    const struct line line = {.caller_count = 1, .callers = {return_address}};
    struct frame frame = place_of(&line).frame;
    if (!frame.file)
        symbols_frames(program_symbols(), return_address - 1, &frame, 1);
    return file_and_line(frame);
}

const char *trace_function(uintptr_t address)
{
    struct frame frame = {0};
    symbols_frames(program_symbols(), address, &frame, 1);
    return frame.function ? symbols_demangle(frame.function) : "a function";
}

const char *trace_global(uintptr_t address)
{
    uintptr_t offset = 0;
    const char *global =
        program_contains(address) ? symbols_object(program_symbols(), address, &offset) : NULL;
    if (!global)
        return stack_owner(address) ? "a stack" : "the heap";
    char *text = name_buffer();
    global = symbols_demangle(global);
    (void)snprintf(text, NAME_SIZE, "%.*s", (int)strcspn(global, "."), global);
    return text;
}

const char *trace_name(uintptr_t address)
{
    if (!tracing)
        return "memory";
    char *text = name_buffer();
    const struct thread *owner = stack_owner(address);
    const struct block *block = heap_find(address);
    uintptr_t offset = 0;
    const char *global =
        program_contains(address) ? symbols_object(program_symbols(), address, &offset) : NULL;
    int length;
    if (global) {
        length = snprintf(text, NAME_SIZE, "%s", trace_global(address));
    } else if (owner) {
        length = snprintf(text, NAME_SIZE, "T%u's stack-%" PRIuPTR, owner->id,
                          stack_top(owner) - address);
    } else if (block && block->role == tls_role) {
        offset = address - block->start;
        const char *name = symbols_thread_local(program_symbols(), program.main, &offset);
        name = name ? symbols_demangle(name) : tls_role;
        length =
            snprintf(text, NAME_SIZE, "T%u's %.*s", block->made_by, (int)strcspn(name, "."), name);
    } else if (block) {
        offset = address - block->start;
        length = block->role ? snprintf(text, NAME_SIZE, "%s", block->role)
                             : snprintf(text, NAME_SIZE, "heap(%s)",
                                        file_and_line(place_of(block->made).frame));
    } else {
        length = snprintf(text, NAME_SIZE, "%#" PRIxPTR, address);
    }
    if (offset && length < NAME_SIZE)
        (void)snprintf(text + length, (size_t)(NAME_SIZE - length), "%+" PRIdPTR, (intptr_t)offset);
    return text;
}

static const char *word_text(uint64_t value, size_t size)
{
    char *text = name_buffer();
    if (size == 8 && (program_contains(value) || heap_find(value) || stack_owner(value))) {
        (void)snprintf(text, NAME_SIZE, "&%s", trace_name(value));
        return text;
    }
    int64_t number = size == 4 ? (int32_t)value : (int64_t)value;
    (void)snprintf(text, NAME_SIZE, "%" PRId64, number);
    return text;
}

static const char *value_text(wide value, size_t size)
{
    if (size <= sizeof(uint64_t))
        return word_text((uint64_t)value, size);
    char pair[NAME_SIZE];
    (void)snprintf(pair, sizeof pair, "{%.70s, %.70s}", word_text((uint64_t)value, 8),
                   word_text((uint64_t)(value >> 64), 8));
    return memcpy(name_buffer(), pair, sizeof pair);
}

static void print_source(const struct store *store)
{
    const struct line *line = store->event ? store->event->line : NULL;
    if (!line)
        printf("the initial value");
    else if (line->number)
        printf("step %u", line->number);
    else
        printf("T%u's store at %s", line->thread, file_and_line(place_of(line).frame));
}

static void print_access(const struct line *line)
{
    const struct event *event = line->event;
    size_t size = event->location->size;
    const char *name = trace_name(line->object);
    if (!event->read)
        printf("stores %s = %s", name, value_text(event->wrote->value, size));
    else if (event->wrote)
        printf("%s %s: %s -> %s", op_names[line->op_kind], name,
               value_text(event->read->value, size), value_text(event->wrote->value, size));
    else if (line->op_kind == OP_LOAD)
        printf("loads %s: %s", name, value_text(event->read->value, size));
    else
        printf("fails%s to compare and swap %s: %s", event->by_chance ? " spuriously" : "", name,
               value_text(event->read->value, size));
    printf(" (%s)", line->racing ? "racing" : order_names[event->order]);
}

static void print_action(const struct line *line)
{
    if (line->op_kind >= 0)
        print_access(line);
    else if (line->has_value)
        printf("%s %s%s %s", line->what, trace_name(line->object), line->plain_write ? " =" : ":",
               value_text(line->plain_value, line->plain_size));
    else if (line->event && line->event->kind == FENCE)
        printf("fence (%s)", order_names[line->event->order]);
    else
        printf("%s%s%s", line->what, line->object ? " " : "",
               line->object ? trace_name(line->object) : "");

    if (line->newer && line->event && line->event->read) {
        printf("  STALE: sees ");
        print_source(line->event->read);
        printf(", not ");
        print_source(line->newer);
    } else if (line->newer) {
        printf("  LATE: takes effect before ");
        print_source(line->newer);
    }
}

/* Plain accesses matter only where another thread touches the same memory, and one writes. */
static bool is_private(const struct line *line, const struct line *first)
{
    if (!line->plain_size)
        return false;
    for (const struct line *other = first; other; other = other->next) {
        if (other->thread != line->thread && other->object == line->object &&
            (line->plain_write || other->plain_write || !other->plain_size))
            return false;
    }
    return true;
}

static bool is_the_librarys_own(const struct line *line, struct place place)
{
    const char *name = program_contains(line->object) ? trace_global(line->object) : "";
    return (line->plain_size &&
            (!place.frame.file ||
             starts_with(trace_global((uintptr_t)line->plain_value), "vtable for "))) ||
           starts_with(name, "std::locale::");
}

static bool same_call(const struct line *a, struct place at_a, const struct line *b,
                      struct place at_b)
{
    return a && a->thread == b->thread && at_a.library_call && at_b.library_call &&
           strcmp(at_a.library_call, at_b.library_call) == 0 && at_a.frame.line == at_b.frame.line;
}

/* Numbers the lines worth showing, and returns how many there are. A run of steps inside one call
 * to Latchkey counts once. */
static uint32_t number_lines(void)
{
    size_t total = 0;
    for (const struct line *line = trace_lines(); line; line = line->next)
        total++;
    struct line *first = trace_lines();
    for (; first && !trace_in_full && total > CONSIDERED_LINES; total--)
        first = first->next;

    uint32_t count = 0;
    const struct line *previous = NULL;
    struct place previous_place = {0};
    for (struct line *line = first; line; line = line->next) {
        if (is_private(line, first))
            continue;
        struct place place = place_of(line);
        if (!trace_in_full && is_the_librarys_own(line, place))
            continue;
        if (!same_call(previous, previous_place, line, place))
            line->number = ++count;
        previous = line;
        previous_place = place;
    }
    return count;
}

static void print_story(void)
{
    trace_untangle();
    uint32_t count = number_lines();
    uint32_t skipped = trace_in_full || count <= SHOWN_LINES ? 0 : count - SHOWN_LINES;
    if (count)
        printf("\n");
    if (skipped)
        printf("  (earlier steps left out; --full-trace shows them)\n");
    for (const struct line *line = trace_lines(); line; line = line->next) {
        if (line->number <= skipped)
            continue;
        struct place place = place_of(line);
        printf("%4u  T%-2u %-24s ", line->number, line->thread,
               place.frame.file ? file_and_line(place.frame) : "(library)");
        if (place.library_call)
            printf("in %s", place.library_call);
        else
            print_action(line);
        printf("\n");
    }
}

void trace_print_place(const struct line *line)
{
    struct frame frames[MOST_FRAMES];
    size_t count = frames_of(line, frames);
    bool has_own = false;
    for (size_t i = 0; i < count; i++)
        has_own = has_own || !is_not_the_users(frames[i]);
    for (size_t i = 0, shown = 0; i < count; i++) {
        if (has_own && !trace_in_full && is_not_the_users(frames[i]))
            continue;
        if (shown++ == 0)
            printf("  T%-2u at ", line->thread);
        else
            printf("    from ");
        printf("%s in %s\n", file_and_line(frames[i]),
               frames[i].function ? symbols_demangle(frames[i].function) : "?");
    }
}

void trace_print_fault(void)
{
    printf("FAULT: %s: %s\n", result.title, result.detail);
    trace_print_place(result.here);
    trace_print_place(result.other);
    print_story();
    (void)fflush(stdout);
}

void trace_report_stuck(bool spinning)
{
    char text[sizeof result.detail] = "";
    size_t length = 0;
    bool sleeper = false;
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++) {
        if (thread->status == FINISHED || (main_has_exited && !thread->op && !thread->joins) ||
            length >= sizeof text)
            continue;
        struct place place = tracing ? place_of(thread->wait_line) : (struct place){0};
        sleeper = sleeper || (thread->status == SLEEPING && thread->waits_at) ||
                  (thread->op && thread->op->awaits_post);
        const char *verb = thread->waits_for;
        const char *object = thread->waits_at ? trace_name(thread->waits_at) : "";
        if (place.library_call) {
            verb = "waits in";
            object = place.library_call;
        } else if (thread->op && memory_enabled(thread->op)) { /* in the middle of a turn */
            verb = "spins";
            object = "";
        }
        length += (size_t)snprintf(text + length, sizeof text - length, "\n  T%-2u at %s %s%s%s",
                                   thread->id, file_and_line(place.frame), verb, *object ? " " : "",
                                   object);
    }
    if (spinning)
        fault("endless spin", "nothing that could end the loop can still happen%s", text);
    if (main_has_exited)
        fault("deadlock", "threads that were never joined wait for each other%s", text);
    fault(sleeper ? "deadlock or lost wake-up" : "deadlock", "no thread can run%s", text);
}
