#include "scenario.h"

#include <string.h>

static lk_pipe *stream;
static lk_cancel token;
static char got[8];
static size_t got_count;
static size_t accepted;

static void make_pipe(void)
{
    stream = lk_pipe_new(row_setting("CAPACITY"));
    assert(stream);
}

static void put(const char *text)
{
    assert(lk_pipe_write(stream, text, strlen(text)) == strlen(text));
}

static void put_abc(void)
{
    put("abc");
}

static void put_ab(void)
{
    put("ab");
}

static void put_xy(void)
{
    put("xy");
}

static void close_pipe(void)
{
    lk_pipe_close(stream);
}

static void read_up_to(size_t total)
{
    for (size_t count = 1; count && got_count < total; got_count += count)
        count = lk_pipe_read(stream, got + got_count, total - got_count);
}

static void read_four(void)
{
    read_up_to(4);
}

static void read_to_the_end(void)
{
    read_up_to(sizeof got - 1);
}

/* What was accepted of "abc" arrives, and no more. */
static void check_accepted(void)
{
    assert(got_count == accepted && memcmp(got, "abc", accepted) == 0);
}

static void read_three_and_free(void)
{
    read_up_to(3);
    lk_pipe_free(stream);
}

SCENARIO(bytes_wrap_round_and_the_reader_may_free)
{
    make_pipe();
    TOGETHER(read_three_and_free, put_abc);
    assert(strcmp(got, "abc") == 0);
}

static void put_ab_and_close(void)
{
    put_ab();
    close_pipe();
}

static void read_to_the_end_and_free(void)
{
    read_to_the_end();
    lk_pipe_free(stream);
}

SCENARIO(reader_may_free_after_the_close)
{
    make_pipe();
    TOGETHER(read_to_the_end_and_free, put_ab_and_close);
    assert(strcmp(got, "ab") == 0);
}

static void put_until_closed_and_free(void)
{
    assert(lk_pipe_write(stream, "abc", 3) < 3);
    lk_pipe_free(stream);
}

SCENARIO(writer_may_free_after_the_close)
{
    make_pipe();
    TOGETHER(put_until_closed_and_free, close_pipe);
}

SCENARIO(short_writes_are_not_interleaved)
{
    make_pipe();
    TOGETHER(put_ab, put_xy, read_four);
    assert(strcmp(got, "abxy") == 0 || strcmp(got, "xyab") == 0);
}

static void read_one(void)
{
    static int seen[2];
    char byte;
    assert(lk_pipe_read(stream, &byte, 1) == 1 && (byte == 'a' || byte == 'b'));
    assert(seen[byte - 'a']++ == 0);
}

/* The second reader may learn of the bytes only from the first. */
SCENARIO(two_readers_share_the_bytes)
{
    make_pipe();
    TOGETHER(put_ab, read_one, read_one);
}

static void put_unless_closed(void)
{
    accepted = lk_pipe_write(stream, "abc", 3);
    reach(accepted == 3 ? "whole" : "cut");
}

SCENARIO(close_races_a_write)
{
    make_pipe();
    TOGETHER(read_to_the_end, put_unless_closed, close_pipe);
    check_accepted();
}

static void put_until(lk_time deadline, int error)
{
    int result = lk_pipe_write_until(stream, "abc", 3, &accepted, deadline);
    assert(result == (accepted == 3 ? 0 : error));
    reach(accepted == 3 ? "whole" : "cut");
}

static void put_soon(void)
{
    put_until(soon(), ETIMEDOUT);
}

static void read_soon(void)
{
    assert(in_time(lk_pipe_read_until(stream, got, 2, &got_count, soon())) == (got_count > 0));
}

static void finish(void)
{
    close_pipe();
    read_to_the_end();
    check_accepted();
}

SCENARIO(timed_calls_say_what_they_moved)
{
    make_pipe();
    TOGETHER(read_soon, put_soon);
    finish();
}

static void put_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&token);
    put_until(LK_FOREVER, ECANCELED);
}

static void cancel_and_read(void)
{
    lk_cancel_request(&token);
    read_up_to(1);
}

SCENARIO(cancelled_write_says_what_it_moved)
{
    make_pipe();
    TOGETHER(put_unless_cancelled, cancel_and_read);
    finish();
}
