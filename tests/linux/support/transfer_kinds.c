/* Waits at channels, pipes and tokens, as variants for TEST_LINES. Whoever passes undoes its own
 * transfer, so that the gate stays open. */
#include "lines.h"

#define TRANSFER_KIND(id, traits, ...)                                                             \
    static const struct wait_kind id##_kind = {                                                    \
        {#id, IS_TRANSFER | STAYS_OPEN | (traits)}, __VA_ARGS__, NULL};                            \
    TEST_VARIANT(id##_kind)

static lk_chan *chan;
static lk_pipe *bytes;
static lk_cancel token;

static size_t at_chan(struct gate *gate)
{
    (void)gate;
    return lk_waiter_count(chan);
}

static void empty_chan(struct gate *gate)
{
    (void)gate;
    chan = chan ? chan : lk_chan_new(sizeof(int), 1);
    (void)lk_chan_tryrecv(chan, &(int){0});
}

static void fill_chan(struct gate *gate)
{
    (void)gate;
    chan = chan ? chan : lk_chan_new(sizeof(int), 1);
    (void)lk_chan_trysend(chan, &(int){0});
}

static void put_item(struct gate *gate)
{
    (void)gate;
    CHECK_EQ(lk_chan_send(chan, &(int){0}), 0);
}

static void take_item(struct gate *gate)
{
    (void)gate;
    CHECK_EQ(lk_chan_recv(chan, &(int){0}), 0);
}

static int undo(int result, void (*open)(struct gate *))
{
    if (result == 0)
        open(NULL);
    return result;
}

static int recv_pass(struct gate *gate, lk_time deadline)
{
    (void)gate;
    int item;
    return undo(deadline == TRY_ONLY ? lk_chan_tryrecv(chan, &item)
                                     : lk_chan_recv_until(chan, &item, deadline),
                put_item);
}

static int send_pass(struct gate *gate, lk_time deadline)
{
    (void)gate;
    int item = 0;
    return undo(deadline == TRY_ONLY ? lk_chan_trysend(chan, &item)
                                     : lk_chan_send_until(chan, &item, deadline),
                take_item);
}

static int recv_many_pass(struct gate *gate, lk_time deadline)
{
    (void)gate;
    int items[4];
    return undo(deadline == TRY_ONLY ? lk_chan_tryrecv_many(chan, items, 4, NULL)
                                     : lk_chan_recv_many_until(chan, items, 4, NULL, deadline),
                put_item);
}

static int select_pass(struct gate *gate, lk_time deadline)
{
    (void)gate;
    int item;
    lk_case cases[] = {lk_case_cancel(&token), lk_case_recv(chan, &item)};
    return undo(deadline == TRY_ONLY ? lk_tryselect(cases, 2, NULL)
                                     : lk_select_until(cases, 2, NULL, deadline),
                put_item);
}

TRANSFER_KIND(recv, BOUNDED, empty_chan, recv_pass, put_item, at_chan);
TRANSFER_KIND(send, BOUNDED, fill_chan, send_pass, take_item, at_chan);
TRANSFER_KIND(recv_many, BOUNDED, empty_chan, recv_many_pass, put_item, at_chan);
TRANSFER_KIND(select, BOUNDED, empty_chan, select_pass, put_item, at_chan);

static size_t at_pipe(struct gate *gate)
{
    (void)gate;
    return lk_waiter_count(bytes);
}

static void empty_pipe(struct gate *gate)
{
    (void)gate;
    bytes = bytes ? bytes : lk_pipe_new(1);
    (void)lk_pipe_tryread(bytes, &(char){0}, 1, NULL);
}

static void fill_pipe(struct gate *gate)
{
    (void)gate;
    bytes = bytes ? bytes : lk_pipe_new(1);
    (void)lk_pipe_trywrite(bytes, "", 1, NULL);
}

static void put_byte(struct gate *gate)
{
    (void)gate;
    CHECK_EQ(lk_pipe_write(bytes, "", 1), 1);
}

static void take_byte(struct gate *gate)
{
    (void)gate;
    CHECK_EQ(lk_pipe_read(bytes, &(char){0}, 1), 1);
}

static int read_pass(struct gate *gate, lk_time deadline)
{
    (void)gate;
    char byte;
    return undo(deadline == TRY_ONLY ? lk_pipe_tryread(bytes, &byte, 1, NULL)
                                     : lk_pipe_read_until(bytes, &byte, 1, NULL, deadline),
                put_byte);
}

static int write_pass(struct gate *gate, lk_time deadline)
{
    (void)gate;
    return undo(deadline == TRY_ONLY ? lk_pipe_trywrite(bytes, "", 1, NULL)
                                     : lk_pipe_write_until(bytes, "", 1, NULL, deadline),
                take_byte);
}

TRANSFER_KIND(pipe_read, BOUNDED, empty_pipe, read_pass, put_byte, at_pipe);
TRANSFER_KIND(pipe_write, BOUNDED, fill_pipe, write_pass, take_byte, at_pipe);

/* For the waits that only an error can end. */
static int passes_with(int error, int result)
{
    CHECK(result != 0);
    return result == error ? 0 : result;
}

static void renew_chan(size_t capacity)
{
    lk_chan_free(chan);
    chan = lk_chan_new(sizeof(int), capacity);
}

static void new_buffered(struct gate *gate)
{
    (void)gate;
    renew_chan(1);
}

static void new_rendezvous(struct gate *gate)
{
    (void)gate;
    renew_chan(0);
}

static void close_chan(struct gate *gate)
{
    (void)gate;
    lk_chan_close(chan);
}

static int closing_pass(struct gate *gate, lk_time deadline)
{
    return passes_with(EPIPE, recv_pass(gate, deadline));
}

TRANSFER_KIND(close, 0, new_buffered, closing_pass, close_chan, at_chan);
TRANSFER_KIND(close_rendezvous, 0, new_rendezvous, closing_pass, close_chan, at_chan);

static void new_token(struct gate *gate)
{
    lk_cancel_init(&token, NULL);
    new_buffered(gate);
}

static void cancel_token(struct gate *gate)
{
    (void)gate;
    lk_cancel_request(&token);
}

static int bound_pass(struct gate *gate, lk_time deadline)
{
    LK_SCOPED_CANCEL(&token);
    return passes_with(ECANCELED, recv_pass(gate, deadline));
}

static int token_case_pass(struct gate *gate, lk_time deadline)
{
    return passes_with(ECANCELED, select_pass(gate, deadline));
}

TRANSFER_KIND(cancel, 0, new_token, bound_pass, cancel_token, at_chan);
TRANSFER_KIND(cancel_select, 0, new_token, token_case_pass, cancel_token, at_chan);
