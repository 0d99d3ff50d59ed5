/* Each scenario is for the capacities that its rows name, where 0 is a rendezvous. */
#include "items.h"

static lk_chan *chan;
static lk_cancel token;
static int farewell; /* written before the close */

static void finish(void)
{
    drain(chan);
    check_books();
    lk_chan_free(chan);
}

static void send_0(void)
{
    send_item(chan, 0);
}

static void send_1(void)
{
    send_item(chan, 1);
}

static void send_both(void)
{
    send_0();
    send_1();
}

static void receive(void)
{
    receive_item(chan);
}

static void receive_both_in_order(void)
{
    assert(receive_item(chan) == 0);
    assert(receive_item(chan) == 1);
}

static void receive_twice(void)
{
    receive();
    receive();
}

SCENARIO(items_arrive_in_order)
{
    chan = make_chan();
    TOGETHER(receive_both_in_order, send_both);
    finish();
}

SCENARIO(two_senders_lose_nothing)
{
    chan = make_chan();
    TOGETHER(send_0, send_1, receive_twice);
    finish();
}

SCENARIO(two_receivers_double_nothing)
{
    chan = make_chan();
    TOGETHER(receive, receive, send_both);
    finish();
}

static void try_sending(void)
{
    note_sent(0, lk_chan_trysend(chan, pack(0)));
}

static void try_receiving(void)
{
    int item;
    note_received(&item, lk_chan_tryrecv(chan, &item));
}

static void receive_soon(void)
{
    int item;
    note_received(&item, lk_chan_recv_until(chan, &item, soon()));
}

static void send_soon(void)
{
    note_sent(0, lk_chan_send_until(chan, pack(0), soon()));
}

SCENARIO(try_calls_race_a_waiter)
{
    chan = make_chan();
    TOGETHER(receive_soon, try_sending, try_receiving);
    finish();
}

static void try_sending_then_send(void)
{
    if (!note_sent(0, lk_chan_trysend(chan, pack(0))))
        send_1();
}

SCENARIO(try_call_races_a_waiter_with_no_deadline)
{
    chan = make_chan();
    TOGETHER(receive, try_sending_then_send);
    finish();
}

static void send_soon_then_send(void)
{
    if (!note_sent(0, lk_chan_send_until(chan, pack(0), soon())))
        send_1();
}

/* A timed offer sends a rendezvous to the queues, and a later one with no deadline brings it back.
 */
SCENARIO(timed_and_untimed_waiters_meet)
{
    chan = make_chan();
    TOGETHER(send_soon_then_send, receive);
    finish();
}

/* Closing */

static void close_chan(void)
{
    farewell = 1;
    lk_chan_close(chan);
}

static void send_unless_closed(void)
{
    int result = lk_chan_send(chan, pack(0));
    assert(note_sent(0, result) || (result == EPIPE && farewell));
}

static void receive_until_closed(void)
{
    int item;
    int result;
    do
        result = lk_chan_recv(chan, &item);
    while (note_received(&item, result));
    assert(result == EPIPE && farewell);
}

SCENARIO(close_wakes_a_sender)
{
    chan = make_chan();
    fill(chan);
    TOGETHER(send_unless_closed, close_chan);
    finish();
}

SCENARIO(close_wakes_two_receivers)
{
    chan = make_chan();
    TOGETHER(receive_until_closed, receive_until_closed, close_chan);
    finish();
}

/* Nothing is drained afterwards: the receiver must get an item that was accepted. */
SCENARIO(close_races_a_transfer)
{
    chan = make_chan();
    TOGETHER(receive_until_closed, send_unless_closed, close_chan);
    check_books();
}

/* Timeouts and cancellation */

SCENARIO(timeouts_race_a_transfer)
{
    chan = make_chan();
    fill(chan);
    TOGETHER(send_soon, receive_soon);
    finish();
}

static void receive_soon_and_give_back(void)
{
    int item;
    if (note_received(&item, lk_chan_recv_until(chan, &item, soon())))
        send_1();
}

SCENARIO(timed_out_receiver_strands_nobody)
{
    chan = make_chan();
    TOGETHER(receive_soon_and_give_back, receive, send_0);
    finish();
}

static void send_soon_and_make_room(void)
{
    if (note_sent(0, lk_chan_send_until(chan, pack(0), soon())))
        receive();
}

SCENARIO(timed_out_sender_strands_nobody)
{
    chan = make_chan();
    fill(chan);
    TOGETHER(send_soon_and_make_room, send_1, receive);
    finish();
}

static void cancel(void)
{
    lk_cancel_request(&token);
}

static void receive_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&token);
    int item;
    int result = lk_chan_recv_until(chan, &item, LK_FOREVER);
    assert(note_received(&item, result) || result == ECANCELED);
}

static void send_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&token);
    int result = lk_chan_send_until(chan, pack(0), LK_FOREVER);
    assert(note_sent(0, result) || result == ECANCELED);
}

SCENARIO(cancellation_races_a_transfer)
{
    chan = make_chan();
    fill(chan);
    TOGETHER(send_unless_cancelled, receive_unless_cancelled, cancel);
    finish();
}

static void cancel_and_try_sending(void)
{
    cancel();
    try_sending();
}

SCENARIO(cancelled_receiver_loses_no_item)
{
    chan = make_chan();
    TOGETHER(receive_unless_cancelled, cancel_and_try_sending);
    finish();
}

/* Batches */

static void send_batch(void)
{
    const int items[] = {*pack(0), *pack(1), *pack(2)};
    size_t count;
    int result = lk_chan_send_many(chan, items, 3, &count);
    assert(result == (count == 3 ? 0 : EPIPE));
    for (int i = 0; i < 3; i++)
        note_sent(i, (size_t)i < count ? 0 : EPIPE);
}

static void send_batch_and_close(void)
{
    send_batch();
    close_chan();
}

static void receive_batches(void)
{
    int items[2];
    int last = -1;
    for (size_t count; lk_chan_recv_many(chan, items, 2, &count) == 0;) {
        assert(count == 1 || count == 2);
        reach(count == 1 ? "one" : "two");
        for (size_t i = 0; i < count; last = items[i++])
            assert(note_received(&items[i], 0) && items[i] > last);
    }
}

SCENARIO(batches_keep_their_order)
{
    chan = make_chan();
    TOGETHER(receive_batches, send_batch_and_close);
    check_books();
}

static void send_both_and_close(void)
{
    send_both();
    close_chan();
}

/* The first cell's stamp does not publish the second item. */
SCENARIO(batch_gathers_single_items)
{
    chan = make_chan();
    TOGETHER(send_both_and_close, receive_batches);
    check_books();
}

SCENARIO(close_cuts_a_batch_cleanly)
{
    chan = make_chan();
    TOGETHER(receive_batches, send_batch, close_chan);
    check_books();
}

static void send_pair(void)
{
    const int items[] = {*pack(0), *pack(1)};
    assert(lk_chan_send_many(chan, items, 2, NULL) == 0);
    note_sent(0, 0);
    note_sent(1, 0);
}

static void receive_pair(void)
{
    int items[2];
    size_t count;
    assert(lk_chan_recv_many(chan, items, 2, &count) == 0 && count == 2);
    note_received(&items[0], 0);
    note_received(&items[1], 0);
}

static void send_2(void)
{
    send_item(chan, 2);
}

/* All of a batch's cells but the first are stamped with plain stores, which would erase a mark. */
SCENARIO(sent_batch_erases_no_mark)
{
    chan = make_chan();
    TOGETHER(receive, receive, send_pair);
    finish();
}

SCENARIO(received_batch_erases_no_mark)
{
    chan = make_chan();
    fill(chan);
    TOGETHER(send_0, send_2, receive_pair);
    finish();
}

/* Freeing */

static void receive_and_free(void)
{
    receive();
    lk_chan_free(chan);
}

SCENARIO(receiver_may_free_at_once)
{
    chan = make_chan();
    TOGETHER(receive_and_free, send_0);
}

static void receive_twice_and_free(void)
{
    receive();
    receive_and_free();
}

SCENARIO(receiver_may_free_under_a_sender_that_waited)
{
    chan = make_chan();
    TOGETHER(send_both, receive_twice_and_free);
}

static void drain_and_free(void)
{
    receive_until_closed();
    lk_chan_free(chan);
}

SCENARIO(receiver_may_free_after_the_close)
{
    chan = make_chan();
    TOGETHER(drain_and_free, close_chan);
}

static void receive_and_free_if_last(void)
{
    if (receive_item(chan) == 1)
        lk_chan_free(chan);
}

/* The other receiver may still be copying the first item. */
SCENARIO(last_of_two_receivers_may_free)
{
    chan = make_chan();
    send_both();
    TOGETHER(receive_and_free_if_last, receive_and_free_if_last);
}
