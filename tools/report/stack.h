/* Stacks with names put to them, and how reports show them. */
#ifndef REPORT_STACK_H
#define REPORT_STACK_H

#include "common/symbols.h"

#include <jansson.h>
#include <stdio.h>

/* Strings last as long as the process. They come from the program, so escape them. */
struct watch_frame {
    const char *function; /* demangled, or NULL */
    const char *file;     /* or NULL */
    int line;
    const char *module; /* a path, or NULL */
    uint64_t offset;    /* the address in that file, as addr2line takes it */
    const char *label;  /* the function, or else "module+0x1234" */
};

struct watch_frames {
    const struct watch_frame *items;
    size_t count;
};

/* The functions at an address, which is `offset` in the module. Both pointers may be NULL. */
struct watch_frames frames_named(struct symbols *symbols, uintptr_t address, const char *module,
                                 uint64_t offset);

/* "module+0x1234" */
const char *bare_label(const char *module, uint64_t offset);

/* "file:line", or else that. */
const char *frame_location(const struct watch_frame *frame);

/* Whether it is from the C++ or Rust standard library, or from latchkey.hpp. */
bool watch_is_wrapper(const struct watch_frame *frame);

/* The first frame that is not a wrapper, or else the first. NULL if there are no frames. */
const struct watch_frame *watch_caller(struct watch_frames frames);

/* Names from the program must not forge lines or drive the terminal. Frees the line. */
void put_line(FILE *stream, char *line);

void put_stack(FILE *stream, struct watch_frames stack);
json_t *stack_json(struct watch_frames stack);

#endif
