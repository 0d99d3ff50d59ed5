#include "profile/figures.h"
#include "common/fail.h"
#include "profile/profile.h"
#include "watch/reader.h"

#include <stdlib.h>

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static void add_waits(struct profile_waits *sum, const struct profile_waits *more)
{
    sum->ticks += more->ticks;
    sum->longest = larger(sum->longest, more->longest);
    sum->abandoned += more->abandoned;
    for (size_t i = 0; i < PROFILE_BUCKETS; i++)
        sum->buckets[i] += more->buckets[i];
}

void figures_add_row(struct figures *sum, const struct profile_row *row)
{
    sum->acquisitions += row->acquisitions;
    sum->hold_ns += row->hold_ns;
    if (row->represented && row->acquisitions > row->last_timed) /* the rest were like those */
        sum->hold_ns += (uint64_t)((double)row->hold_ns / (double)row->represented *
                                   (double)(row->acquisitions - row->last_timed));
    sum->longest_hold_ns = larger(sum->longest_hold_ns, row->longest_hold_ns);
    sum->holds_timed += row->holds_timed;
    sum->blame_ticks += row->blame_ticks;
    const struct profile_waits *waits = watch_read(row->waits, sizeof *waits);
    if (waits)
        add_waits(&sum->waits, waits);
}

void figures_add(struct figures *sum, const struct figures *more)
{
    sum->acquisitions += more->acquisitions;
    sum->unfinished += more->unfinished;
    sum->hold_ns += more->hold_ns;
    sum->longest_hold_ns = larger(sum->longest_hold_ns, more->longest_hold_ns);
    sum->holds_timed += more->holds_timed;
    sum->blame_ticks += more->blame_ticks;
    add_waits(&sum->waits, &more->waits);
}

/* The end of the bucket that holds it, but no more than the longest wait. */
static uint64_t percentile(const struct profile_waits *waits, uint64_t count, unsigned percent)
{
    uint64_t seen = 0;
    unsigned bucket = 0;
    while (bucket < PROFILE_BUCKETS && seen * 100 < count * percent)
        seen += waits->buckets[bucket++];
    uint64_t end = profile_bucket_start(bucket);
    return end < waits->longest ? end : waits->longest;
}

static json_int_t bucket_ns(unsigned bucket)
{
    return (json_int_t)profile_bucket_start(bucket) * PROFILE_TICK_NS;
}

static void put(json_t *object, const char *key, uint64_t number)
{
    if (number)
        json_object_set_new_nocheck(object, key, json_integer((json_int_t)(number & INT64_MAX)));
}

json_t *figures_put(json_t *object, const struct figures *figures)
{
    const struct profile_waits *waits = &figures->waits;
    json_t *histogram = json_array();
    uint64_t count = 0;
    for (unsigned i = 0; i < PROFILE_BUCKETS; i++) {
        count += waits->buckets[i];
        if (waits->buckets[i])
            json_array_append_new(histogram, json_pack("[III]", bucket_ns(i), bucket_ns(i + 1),
                                                       (json_int_t)waits->buckets[i]));
    }
    uint64_t failed = waits->abandoned + figures->unfinished;
    put(object, "acquisitions", figures->acquisitions);
    put(object, "contended", larger(count, failed) - failed);
    put(object, "abandoned", waits->abandoned);
    put(object, "unfinished", figures->unfinished);
    put(object, "wait_ns", waits->ticks * PROFILE_TICK_NS);
    put(object, "wait_p50_ns", percentile(waits, count, 50) * PROFILE_TICK_NS);
    put(object, "wait_p99_ns", percentile(waits, count, 99) * PROFILE_TICK_NS);
    put(object, "wait_max_ns", waits->longest * PROFILE_TICK_NS);
    put(object, "hold_ns", figures->hold_ns);
    put(object, "hold_max_ns", figures->longest_hold_ns);
    put(object, "holds_timed", figures->holds_timed);
    put(object, "blame_ns", figures->blame_ticks * PROFILE_TICK_NS);
    if (count)
        json_object_set(object, "histogram", histogram);
    json_decref(histogram);
    return object;
}

struct ranked {
    json_t *object;
    uint64_t keys[3];
};

static int compare_ranked(const void *left, const void *right)
{
    const uint64_t *a = ((const struct ranked *)left)->keys;
    const uint64_t *b = ((const struct ranked *)right)->keys;
    size_t i = a[0] != b[0] ? 0 : a[1] != b[1] ? 1 : 2;
    return (a[i] < b[i]) - (a[i] > b[i]);
}

void figures_rank(json_t *array)
{
    size_t count = json_array_size(array);
    struct ranked *all = must_allocate(count * sizeof *all);
    for (size_t i = 0; i < count; i++) {
        json_t *object = json_incref(json_array_get(array, i));
        uint64_t harm =
            (uint64_t)number_in(object, "wait_ns") + (uint64_t)number_in(object, "blame_ns");
        all[i] = (struct ranked){object,
                                 {harm, (uint64_t)number_in(object, "hold_ns"),
                                  (uint64_t)number_in(object, "acquisitions")}};
    }
    qsort(all, count, sizeof *all, compare_ranked);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(array, i, all[i].object);
    free(all);
}
