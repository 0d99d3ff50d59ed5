/* The pipe. */
#include "helpers.h"

enum { CAPACITY_MAX = LK_PIPE_BUF + 905, WRITERS = 3, RECORDS = 30, STREAM = 3 * LK_PIPE_BUF };

struct rig {
    lk_pipe *pipe;
    size_t size; /* of each write */
    atomic_uint writers;
    atomic_uint arrivals[251];
    unsigned char memory[LK_PIPE_SIZE(CAPACITY_MAX) + 1];
};

static lk_pipe *prepare(struct rig *rig, size_t capacity, size_t size)
{
    *rig = (struct rig){.size = size};
    rig->pipe = lk_pipe_init(rig->memory + 1, LK_PIPE_SIZE(capacity), capacity);
    CHECK(rig->pipe != NULL);
    return rig->pipe;
}

static unsigned char byte_at(size_t position)
{
    return (unsigned char)(position % 251);
}

static void write_stream(void *arg)
{
    struct rig *rig = arg;
    unsigned char bytes[STREAM];
    for (size_t i = 0; i < rig->size; i++)
        bytes[i] = byte_at(i);
    CHECK_EQ(lk_pipe_write(rig->pipe, bytes, rig->size), rig->size);
    lk_pipe_close(rig->pipe);
}

TEST(write_larger_than_the_pipe_arrives_in_order)
{
    static const size_t capacities[] = {1, 3, 8, CAPACITY_MAX};
    struct rig rig;
    uint64_t random = 1;
    for (size_t c = 0; c < COUNT_OF(capacities); c++) {
        lk_pipe *pipe = prepare(&rig, capacities[c], capacities[c] > 8 ? STREAM : 300);
        struct test_thread *writer = test_spawn(write_stream, &rig);
        unsigned char bytes[500];
        size_t position = 0;
        for (size_t got; (got = lk_pipe_read(pipe, bytes, 1 + random_below(&random, 500)));) {
            for (size_t i = 0; i < got; i++)
                CHECK_EQ(bytes[i], byte_at(position++));
        }
        test_join(writer);
        CHECK_EQ(position, rig.size);
    }
}

static void count_bytes(void *arg)
{
    struct rig *rig = arg;
    unsigned char bytes[5];
    for (size_t got; (got = lk_pipe_read(rig->pipe, bytes, sizeof(bytes)));) {
        for (size_t i = 0; i < got; i++) {
            CHECK_EQ(bytes[i], byte_at(bytes[0] + i));
            rig->arrivals[bytes[i]]++;
        }
    }
}

TEST(several_readers_get_each_byte_once)
{
    struct rig rig;
    struct crew crew = {0};
    prepare(&rig, 8, 10 * COUNT_OF(rig.arrivals));
    crew_add(&crew, 3, count_bytes, &rig);
    write_stream(&rig);
    crew_join(&crew);
    for (size_t i = 0; i < COUNT_OF(rig.arrivals); i++)
        CHECK_EQ(rig.arrivals[i], 10);
}

static void write_records(void *arg)
{
    struct rig *rig = arg;
    unsigned writer = rig->writers++;
    uint64_t random = writer;
    unsigned char bytes[LK_PIPE_BUF];
    for (unsigned record = 0; record < RECORDS; record++) {
        for (size_t i = 0; i < rig->size; i++)
            bytes[i] = (unsigned char)(writer * RECORDS + record);
        size_t moved;
        int result = record % 2 ? lk_pipe_trywrite(rig->pipe, bytes, rig->size, &moved)
                                : lk_pipe_write_until(rig->pipe, bytes, rig->size, &moved,
                                                      lk_after(random_below(&random, 50) * US));
        CHECK_EQ(moved, result == 0 ? rig->size : 0);
        if (result != 0)
            CHECK_EQ(lk_pipe_write(rig->pipe, bytes, rig->size), rig->size);
    }
}

static void check_records(size_t capacity, size_t size)
{
    struct rig rig;
    struct crew crew = {0};
    lk_pipe *pipe = prepare(&rig, capacity, size);
    crew_add(&crew, WRITERS, write_records, &rig);
    unsigned next[WRITERS] = {0};
    unsigned char bytes[LK_PIPE_BUF];
    unsigned current = 0;
    for (size_t position = 0; position < size * WRITERS * RECORDS;) {
        size_t got = lk_pipe_read(pipe, bytes, 1 + size / 3);
        CHECK(got > 0);
        for (size_t i = 0; i < got; i++) {
            if (position++ % size == 0) {
                current = bytes[i];
                CHECK(current < WRITERS * RECORDS);
                CHECK_EQ(current % RECORDS, next[current / RECORDS]++);
            }
            CHECK_EQ(bytes[i], current);
        }
    }
    crew_join(&crew);
    CHECK_EQ(lk_pipe_tryread(pipe, bytes, 1, NULL), EAGAIN);
}

TEST(small_writes_are_never_interleaved)
{
    check_records(8, 8);
    check_records(100, 33);
    check_records(CAPACITY_MAX, LK_PIPE_BUF);
}

TEST(timed_calls_say_how_much_they_moved)
{
    struct rig rig;
    lk_pipe *pipe = prepare(&rig, 8, 0);
    char bytes[16] = "abcdefghijklmno";
    size_t moved = 99;
    lk_time deadline = lk_after(2 * MS);
    CHECK_EQ(lk_pipe_read_until(pipe, bytes, 1, &moved, deadline), ETIMEDOUT);
    CHECK_LE(deadline, lk_now());
    CHECK_EQ(moved, 0);
    CHECK_EQ(lk_pipe_write(pipe, "123", 3), 3);
    CHECK_EQ(lk_pipe_write_until(pipe, bytes, 6, &moved, lk_after(MS)), ETIMEDOUT);
    CHECK_EQ(moved, 0);
    deadline = lk_after(2 * MS);
    CHECK_EQ(lk_pipe_write_until(pipe, bytes, 9, &moved, deadline), ETIMEDOUT);
    CHECK_LE(deadline, lk_now());
    CHECK_EQ(moved, 5);
    CHECK_EQ(lk_pipe_read_until(pipe, bytes, 16, &moved, LK_FOREVER), 0);
    CHECK_EQ(moved, 8);
    for (size_t i = 0; i < moved; i++)
        CHECK_EQ(bytes[i], "123abcde"[i]);
}

static void read_end_of_stream(void *pipe)
{
    char byte;
    CHECK_EQ(lk_pipe_read(pipe, &byte, 1), 0);
}

static void write_refused(void *pipe)
{
    CHECK_EQ(lk_pipe_write(pipe, "x", 1), 0);
}

static void write_cut_short(void *pipe)
{
    CHECK_EQ(lk_pipe_write(pipe, "abcde", 5), 3);
}

TEST(close_wakes_every_waiter_and_keeps_what_was_written)
{
    struct rig rig;
    for (size_t writing = 0; writing <= 1; writing++) {
        struct crew crew = {0};
        char bytes[8];
        lk_pipe *pipe = prepare(&rig, 3, 0);
        crew_add_queued(&crew, pipe, writing ? write_cut_short : read_end_of_stream, pipe);
        crew_add(&crew, 7, writing ? write_refused : read_end_of_stream, pipe);
        YIELD_UNTIL(lk_waiter_count(pipe) == 8);
        lk_pipe_close(pipe);
        crew_join(&crew);
        lk_pipe_close(pipe);
        CHECK_EQ(lk_pipe_read(pipe, bytes, sizeof(bytes)), 3 * writing);
        write_refused(pipe);
        read_end_of_stream(pipe);
    }
}

static void write_eight(void *pipe)
{
    CHECK_EQ(lk_pipe_write(pipe, "12345678", 8), 8);
}

/* The loop puts each byte back before it yields, so there is never room until that is refused. */
TEST(small_writes_do_not_starve_a_large_one)
{
    struct rig rig;
    struct crew crew = {0};
    lk_pipe *pipe = prepare(&rig, 8, 0);
    char byte;
    CHECK_EQ(lk_pipe_write(pipe, "xx", 2), 2);
    crew_add_queued(&crew, pipe, write_eight, pipe);
    YIELD_UNTIL(lk_pipe_read(pipe, &byte, 1) != 1 || lk_pipe_trywrite(pipe, "x", 1, NULL) != 0);
    CHECK_EQ(lk_pipe_read(pipe, &byte, 1), 1);
    CHECK_EQ(byte, 'x');
    crew_join(&crew);
}

/* The reference holds the stream from `start` up to `end`. */
struct reference {
    lk_pipe *pipe;
    size_t start, end, capacity;
    bool closed;
};

static void check_write(struct reference *reference, size_t size, bool timed)
{
    unsigned char bytes[64];
    for (size_t i = 0; i < size; i++)
        bytes[i] = byte_at(reference->end + i);
    size_t room = reference->closed ? 0 : reference->capacity - (reference->end - reference->start);
    size_t partial = size > reference->capacity ? room : 0;
    size_t moved;
    int refusal = timed ? ETIMEDOUT : EAGAIN;
    int failure = reference->closed ? EPIPE : refusal;
    CHECK_EQ(timed ? lk_pipe_write_until(reference->pipe, bytes, size, &moved, 0)
                   : lk_pipe_trywrite(reference->pipe, bytes, size, &moved),
             size <= room ? 0 : failure);
    CHECK_EQ(moved, size <= room ? size : partial);
    reference->end += moved;
}

static void check_read(struct reference *reference, size_t size, bool timed)
{
    unsigned char bytes[64];
    size_t held = reference->end - reference->start;
    size_t moved;
    int result = timed ? lk_pipe_read_until(reference->pipe, bytes, size, &moved, 0)
                       : lk_pipe_tryread(reference->pipe, bytes, size, &moved);
    if (held > 0 || size == 0)
        CHECK_EQ(result, 0);
    else if (reference->closed)
        CHECK_EQ(result, EPIPE);
    else
        CHECK_EQ(result, timed ? ETIMEDOUT : EAGAIN);
    CHECK_EQ(moved, size < held ? size : held);
    for (size_t i = 0; i < moved; i++)
        CHECK_EQ(bytes[i], byte_at(reference->start++));
}

TEST(random_calls_match_a_reference_stream_across_wrap_around)
{
    struct rig rig;
    for (uint32_t capacity = 1; capacity <= 33; capacity++) {
        uint64_t random = capacity;
        struct reference reference = {.pipe = prepare(&rig, capacity, 0), .capacity = capacity};
        for (int i = 0; i < 220; i++) {
            if (i == 200) {
                lk_pipe_close(reference.pipe);
                reference.closed = true;
            }
            size_t size = random_below(&random, capacity + 4);
            uint32_t choice = random_below(&random, 4);
            (choice < 2 ? check_write : check_read)(&reference, size, choice % 2);
        }
        /* The counters wrap after two laps. */
        CHECK_LE(3 * capacity, reference.start);
        lk_pipe_free(reference.pipe);
    }
}
