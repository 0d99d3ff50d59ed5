#include "engine/landing.h"

#include <stddef.h>
#include <string.h>

struct bases {
    void *text, *data, *function;
};

/* libgcc's, which has no header. */
const uint8_t *find_frame_entry(uintptr_t pc, struct bases *bases) __asm__("_Unwind_Find_FDE");

enum { OMITTED = 0xff, ULEB128 = 1, AUGMENTATION_AT = 16 };

static uintptr_t read_number(const uint8_t **at)
{
    uintptr_t number = 0;
    for (unsigned shift = 0;; shift += 7) {
        uint8_t byte = *(*at)++;
        number |= (uintptr_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
}

/* Only the encodings that gcc and clang use in position-independent code. */
uintptr_t landing_of(uintptr_t return_address)
{
    struct bases bases;
    const uint8_t *at = find_frame_entry(return_address - 1, &bases);
    if (!at)
        return 0;
    at += AUGMENTATION_AT;
    int32_t distance = 0;
    uintptr_t size = read_number(&at);
    if (size && size != sizeof distance)
        return UNKNOWN_LANDING;
    memcpy(&distance, at, size);
    if (!distance)
        return 0;

    at += distance;
    if (*at++ != OMITTED)
        return UNKNOWN_LANDING;
    if (*at++ != OMITTED)
        read_number(&at); /* where the types are */
    if (*at++ != ULEB128)
        return UNKNOWN_LANDING;
    size = read_number(&at);
    uintptr_t offset = return_address - 1 - (uintptr_t)bases.function;
    for (const uint8_t *end = at + size; at < end;) {
        uintptr_t start = read_number(&at);
        uintptr_t length = read_number(&at);
        uintptr_t landing = read_number(&at);
        read_number(&at); /* the action */
        if (offset - start < length)
            return landing ? (uintptr_t)bases.function + landing : 0;
    }
    return 0;
}
