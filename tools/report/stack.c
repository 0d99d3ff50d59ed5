#include "report/stack.h"
#include "common/fail.h"
#include "common/text.h"
#include "report/output.h"

#include <inttypes.h>
#include <stdlib.h>

enum { MOST_INLINED = 32 };

const char *bare_label(const char *module, uint64_t offset)
{
    return must_format("%s%s0x%" PRIx64, module ? base_name(module) : "", module ? "+" : "",
                       offset);
}

struct watch_frames frames_named(struct symbols *symbols, uintptr_t address, const char *module,
                                 uint64_t offset)
{
    struct frame found[MOST_INLINED] = {0};
    size_t count = symbols ? symbols_frames(symbols, address, found, MOST_INLINED) : 0;
    count += !count;
    struct watch_frame *frames = must_allocate(count * sizeof *frames);
    for (size_t i = 0; i < count; i++) {
        const char *function =
            symbols_demangle(found[i].linkage ? found[i].linkage : found[i].function);
        frames[i] = (struct watch_frame){
            function, found[i].file, found[i].line,
            module,   offset,        function ? function : bare_label(module, offset)};
    }
    return (struct watch_frames){frames, count};
}

const char *frame_location(const struct watch_frame *frame)
{
    return frame->file ? must_format("%s:%d", frame->file, frame->line)
                       : bare_label(frame->module, frame->offset);
}

bool watch_is_wrapper(const struct watch_frame *frame)
{
    const char *file = frame->file ? frame->file : "";
    bool is_rusts = strstr(file, "library/std/src/") || strstr(file, "library/core/src/");
    return starts_with(frame->label, "std::") || starts_with(frame->label, "__gthread") ||
           starts_with(frame->label, "lk::") || strstr(file, "/c++/") || is_rusts;
}

const struct watch_frame *watch_caller(struct watch_frames frames)
{
    for (size_t i = 0; i < frames.count; i++) {
        if (!watch_is_wrapper(&frames.items[i]))
            return &frames.items[i];
    }
    return frames.count ? frames.items : NULL;
}

void put_line(FILE *stream, char *line)
{
    char *printable = report_printable(line);
    (void)fprintf(stream, "%s\n", printable);
    free(printable);
    free(line);
}

void put_stack(FILE *stream, struct watch_frames stack)
{
    for (size_t i = 0; i < stack.count; i++) {
        const struct watch_frame *frame = &stack.items[i];
        put_line(stream, must_format("      %s%s%s", frame->function ? frame->function : "",
                                     frame->function ? "  " : "", frame_location(frame)));
    }
}

json_t *stack_json(struct watch_frames stack)
{
    json_t *array = json_array();
    for (size_t i = 0; i < stack.count; i++) {
        const struct watch_frame *frame = &stack.items[i];
        json_array_append_new(
            array, json_pack("{so so so so sI sb}", "function", report_string(frame->function),
                             "file", report_string(frame->file), "line",
                             frame->file ? json_integer(frame->line) : json_null(), "module",
                             report_string(frame->module), "offset", (json_int_t)frame->offset,
                             "caller", frame == watch_caller(stack)));
    }
    return array;
}
