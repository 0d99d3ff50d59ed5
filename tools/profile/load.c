/* Reading a profile back. Members that this version does not know are ignored. */
#include "common/fail.h"
#include "profile/profile.h"
#include "report/input.h"

#include <stdbool.h>

static const char *source;

static void require(bool holds, const char *what)
{
    if (!holds)
        fail("%s is not a valid profile: \"%s\" is missing or wrong", source, what);
}

static const json_t *array_in(const json_t *object, const char *key)
{
    const json_t *array = json_object_get(object, key);
    require(json_is_array(array), key);
    return array;
}

static bool is_below(const json_t *number, json_int_t bound)
{
    return json_is_integer(number) && json_integer_value(number) >= 0 &&
           json_integer_value(number) < bound;
}

static void check_numbers(const json_t *array, json_int_t bound, const char *what)
{
    require(json_is_array(array), what);
    for (size_t i = 0; i < json_array_size(array); i++)
        require(is_below(json_array_get(array, i), bound), what);
}

static void check_strings(const json_t *profile, const char *key)
{
    const json_t *array = array_in(profile, key);
    for (size_t i = 0; i < json_array_size(array); i++)
        require(json_is_string(json_array_get(array, i)), key);
}

static void check_figures(const json_t *object, const char *what)
{
    static const char *const keys[] = {"acquisitions", "contended",   "abandoned",   "unfinished",
                                       "wait_ns",      "wait_p50_ns", "wait_p99_ns", "wait_max_ns",
                                       "hold_ns",      "hold_max_ns", "holds_timed", "blame_ns"};
    const json_int_t bound = INT64_MAX / 8; /* so that a few can be added */
    require(json_is_object(object), what);
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        const json_t *number = json_object_get(object, keys[i]);
        require(!number || is_below(number, bound), keys[i]);
    }
    const json_t *histogram = json_object_get(object, "histogram");
    require(!histogram || json_is_array(histogram), "histogram");
    for (size_t i = 0; i < json_array_size(histogram); i++) {
        require(json_array_size(json_array_get(histogram, i)) == 3, "histogram");
        check_numbers(json_array_get(histogram, i), bound, "histogram");
    }
}

static const json_t *check_named(const json_t *object, const char *key)
{
    const json_t *array = array_in(object, key);
    for (size_t i = 0; i < json_array_size(array); i++) {
        check_figures(json_array_get(array, i), key);
        require(json_is_string(json_object_get(json_array_get(array, i), "name")), "name");
    }
    return array;
}

static void check_lock(const json_t *lock, json_int_t stack_count)
{
    const json_t *sites = check_named(lock, "sites");
    require(is_below(json_object_get(lock, "origin"), stack_count), "origin");
    for (size_t i = 0; i < json_array_size(sites); i++) {
        const json_t *stacks = array_in(json_array_get(sites, i), "stacks");
        for (size_t j = 0; j < json_array_size(stacks); j++) {
            const json_t *stack = json_array_get(stacks, j);
            check_figures(stack, "stacks");
            require(is_below(json_object_get(stack, "stack"), stack_count), "stack");
        }
    }
}

json_t *profile_load(const char *path)
{
    json_t *profile = report_read_json(path, PROFILE_FORMAT, PROFILE_VERSION);
    source = path;
    check_strings(profile, "command");
    check_strings(profile, "warnings");
    check_figures(json_object_get(profile, "total"), "total");
    check_named(profile, "sites");
    if (json_object_get(profile, "idle"))
        check_named(profile, "idle");
    const json_t *frames = array_in(profile, "frames");
    for (size_t i = 0; i < json_array_size(frames); i++)
        require(json_is_string(json_object_get(json_array_get(frames, i), "function")), "function");
    const json_t *stacks = array_in(profile, "stacks");
    for (size_t i = 0; i < json_array_size(stacks); i++)
        check_numbers(json_array_get(stacks, i), (json_int_t)json_array_size(frames), "stacks");
    const json_t *locks = check_named(profile, "locks");
    for (size_t i = 0; i < json_array_size(locks); i++)
        check_lock(json_array_get(locks, i), (json_int_t)json_array_size(stacks));
    return profile;
}
