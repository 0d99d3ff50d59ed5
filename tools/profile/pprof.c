/* The profile as pprof reads it: a gzipped protocol buffer, with the fields of profile.proto in
 * github.com/google/pprof. */
#include "common/fail.h"
#include "profile/profile.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum {
    SAMPLE_TYPE = 1,
    SAMPLE = 2,
    MAPPING = 3,
    LOCATION = 4,
    FUNCTION = 5,
    STRING_TABLE = 6,
    DURATION_NANOS = 10,
    DEFAULT_SAMPLE_TYPE = 14
};
enum { TYPE_NAME = 1, TYPE_UNIT = 2 };
enum { SAMPLE_LOCATION = 1, SAMPLE_VALUE = 2, SAMPLE_LABEL = 3 };
enum { LABEL_KEY = 1, LABEL_TEXT = 2 };
enum { ID = 1 }; /* of a mapping, a location or a function */
enum { MAPPING_FILE = 5, MAPPING_HAS_FUNCTIONS = 7, MAPPING_HAS_INLINE_FRAMES = 10 };
enum { LOCATION_MAPPING = 2, LOCATION_LINE = 4 };
enum { LINE_FUNCTION = 1, LINE_NUMBER = 2 };
enum { FUNCTION_NAME = 2, FUNCTION_FILE = 4 };

static const struct {
    const char *name;
    const char *unit;
    const char *key; /* NULL for the number of waits */
} types[] = {{"acquisitions", "count", "acquisitions"},
             {"contentions", "count", NULL},
             {"hold", "nanoseconds", "hold_ns"},
             {"caused", "nanoseconds", "blame_ns"},
             {"delay", "nanoseconds", "wait_ns"}};
enum { TYPES = sizeof types / sizeof *types };

struct message {
    unsigned char *bytes;
    size_t size;
    size_t room;
};

struct writer {
    struct message whole;
    json_t *strings; /* each one's index in the string table */
};

static void put_bytes(struct message *message, const void *bytes, size_t size)
{
    if (!size)
        return;
    if (!message->bytes || message->size + size > message->room) {
        message->room = 2 * (message->size + size);
        message->bytes = must_resize(message->bytes, message->room);
    }
    memcpy(message->bytes + message->size, bytes, size);
    message->size += size;
}

static void put_varint(struct message *message, uint64_t value)
{
    do {
        unsigned char byte = (unsigned char)((value & 0x7f) | (value > 0x7f ? 0x80 : 0));
        put_bytes(message, &byte, 1);
    } while (value >>= 7);
}

static void put_number(struct message *message, unsigned field, json_int_t value)
{
    put_varint(message, field << 3);
    put_varint(message, (uint64_t)value);
}

static void put_sized(struct message *message, unsigned field, const void *bytes, size_t size)
{
    put_varint(message, field << 3 | 2);
    put_varint(message, size);
    put_bytes(message, bytes, size);
}

/* Frees the part. */
static void put_part(struct message *message, unsigned field, struct message part)
{
    put_sized(message, field, part.bytes, part.size);
    free(part.bytes);
}

static json_int_t string_index(struct writer *writer, const char *text)
{
    if (!json_object_get(writer->strings, text)) {
        json_object_set_new(writer->strings, text,
                            json_integer((json_int_t)json_object_size(writer->strings)));
        put_sized(&writer->whole, STRING_TABLE, text, strlen(text));
    }
    return number_in(writer->strings, text);
}

static struct message pair(unsigned field, json_int_t value, unsigned other, json_int_t its_value)
{
    struct message message = {0};
    put_number(&message, field, value);
    put_number(&message, other, its_value);
    return message;
}

/* One mapping, which says that pprof need look for no symbols. */
static void put_mapping(struct writer *writer, const char *program)
{
    struct message mapping =
        pair(ID, 1, MAPPING_FILE, string_index(writer, program ? program : ""));
    for (unsigned field = MAPPING_HAS_FUNCTIONS; field <= MAPPING_HAS_INLINE_FRAMES; field++)
        put_number(&mapping, field, 1);
    put_part(&writer->whole, MAPPING, mapping);
}

static void put_frame(struct writer *writer, json_int_t id, const json_t *frame)
{
    struct message function =
        pair(ID, id, FUNCTION_NAME, string_index(writer, text_in(frame, "function")));
    put_number(&function, FUNCTION_FILE, string_index(writer, text_in(frame, "file")));
    put_part(&writer->whole, FUNCTION, function);
    struct message location = pair(ID, id, LOCATION_MAPPING, 1);
    put_part(&location, LOCATION_LINE,
             pair(LINE_FUNCTION, id, LINE_NUMBER, number_in(frame, "line")));
    put_part(&writer->whole, LOCATION, location);
}

static void put_sample(struct writer *writer, const json_t *profile, const json_t *lock,
                       const json_t *figures)
{
    const json_t *frames =
        json_array_get(json_object_get(profile, "stacks"), (size_t)number_in(figures, "stack"));
    struct message sample = {0};
    for (size_t i = 0; i < json_array_size(frames); i++)
        put_number(&sample, SAMPLE_LOCATION, json_integer_value(json_array_get(frames, i)) + 1);
    for (size_t i = 0; i < TYPES; i++)
        put_number(&sample, SAMPLE_VALUE,
                   types[i].key ? number_in(figures, types[i].key) : waits_in(figures));
    json_int_t name = string_index(writer, text_in(lock, "name"));
    put_part(&sample, SAMPLE_LABEL,
             pair(LABEL_KEY, string_index(writer, "lock"), LABEL_TEXT, name));
    put_part(&writer->whole, SAMPLE, sample);
}

static void put_lock(struct writer *writer, const json_t *profile, const json_t *lock)
{
    const json_t *sites = json_object_get(lock, "sites");
    for (size_t i = 0; i < json_array_size(sites); i++) {
        const json_t *stacks = json_object_get(json_array_get(sites, i), "stacks");
        for (size_t j = 0; j < json_array_size(stacks); j++)
            put_sample(writer, profile, lock, json_array_get(stacks, j));
    }
}

static void write_gzipped(FILE *file, const struct message *message)
{
    enum { GZIP_WINDOW = 15 + 16, MEMORY_LEVEL = 8 };
    z_stream stream = {.next_in = message->bytes, .avail_in = (uInt)message->size};
    int result = deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW, MEMORY_LEVEL,
                              Z_DEFAULT_STRATEGY);
    while (result == Z_OK) {
        unsigned char out[BUFSIZ];
        stream.next_out = out;
        stream.avail_out = sizeof out;
        result = deflate(&stream, Z_FINISH);
        (void)fwrite(out, 1, sizeof out - stream.avail_out, file);
    }
    if (result != Z_STREAM_END)
        fail("cannot compress the profile: %s", zError(result));
    deflateEnd(&stream);
}

void profile_write_pprof(FILE *file, const json_t *profile)
{
    struct writer writer = {.strings = json_object()};
    string_index(&writer, ""); /* which must be the first */
    for (size_t i = 0; i < TYPES; i++) {
        json_int_t name = string_index(&writer, types[i].name);
        put_part(&writer.whole, SAMPLE_TYPE,
                 pair(TYPE_NAME, name, TYPE_UNIT, string_index(&writer, types[i].unit)));
    }
    put_number(&writer.whole, DEFAULT_SAMPLE_TYPE, string_index(&writer, "delay"));
    put_number(&writer.whole, DURATION_NANOS, number_in(profile, "duration_ns"));
    put_mapping(&writer, json_string_value(json_array_get(json_object_get(profile, "command"), 0)));
    const json_t *frames = json_object_get(profile, "frames");
    for (size_t i = 0; i < json_array_size(frames); i++)
        put_frame(&writer, (json_int_t)i + 1, json_array_get(frames, i));
    const json_t *locks = json_object_get(profile, "locks");
    for (size_t i = 0; i < json_array_size(locks); i++)
        put_lock(&writer, profile, json_array_get(locks, i));
    write_gzipped(file, &writer.whole);
    free(writer.whole.bytes);
    json_decref(writer.strings);
}
