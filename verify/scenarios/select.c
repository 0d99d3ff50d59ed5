/* `left` and `right` have the row's capacity, unless the scenario says otherwise. */
#include "items.h"

static lk_chan *left;
static lk_chan *right;
static lk_cancel token;

static void make_chans(void)
{
    left = make_chan();
    right = make_chan();
}

static void finish(void)
{
    drain(left);
    drain(right);
    check_books();
}

/* The case that was not chosen must be untouched. */
static int receive_either(lk_time deadline)
{
    int items[] = {-1, -1, -1};
    lk_case cases[] = {lk_case_recv(left, &items[0]), lk_case_recv(right, &items[1])};
    size_t chosen;
    int result = lk_select_until(cases, 2, &chosen, deadline);
    assert((chosen < 2) == (result == 0 || result == EPIPE));
    for (size_t i = 0; i < 2; i++)
        assert((items[i] != -1) == (result == 0 && i == chosen));
    note_received(&items[chosen], result);
    return result;
}

static int send_either(lk_time deadline)
{
    lk_case cases[] = {lk_case_send(left, pack(0)), lk_case_send(right, pack(1))};
    size_t chosen;
    int result = lk_select_until(cases, 2, &chosen, deadline);
    note_sent((int)chosen, result);
    return result;
}

static void select_receive(void)
{
    assert(receive_either(LK_FOREVER) == 0);
}

static void select_receive_twice(void)
{
    select_receive();
    select_receive();
}

static void select_send(void)
{
    assert(send_either(LK_FOREVER) == 0);
}

static void select_receive_soon(void)
{
    receive_either(soon());
}

static void select_send_soon(void)
{
    send_either(soon());
}

static void send_left(void)
{
    send_item(left, 0);
}

static void send_right(void)
{
    send_item(right, 1);
}

static void receive_left(void)
{
    receive_item(left);
}

SCENARIO(one_case_happens_at_a_time)
{
    make_chans();
    TOGETHER(select_receive_twice, send_left, send_right);
    finish();
}

SCENARIO(buffered_case_races_a_rendezvous)
{
    left = make_chan();
    right = lk_chan_new(sizeof(int), 0);
    TOGETHER(select_receive_twice, send_left, send_right);
    finish();
}

SCENARIO(two_selects_meet)
{
    make_chans();
    fill(left);
    fill(right);
    TOGETHER(select_send, select_receive);
    finish();
}

static void send_or_receive(int own)
{
    int item = -1;
    lk_case cases[] = {lk_case_send(left, pack(own)), lk_case_recv(left, &item)};
    size_t chosen;
    assert(lk_select(cases, 2, &chosen) == 0 && item != own);
    assert(chosen == 0 ? note_sent(own, 0) : note_received(&item, 0));
}

static void trade_0(void)
{
    send_or_receive(0);
}

static void trade_1(void)
{
    send_or_receive(1);
}

SCENARIO(select_does_not_meet_itself)
{
    make_chans();
    TOGETHER(trade_0, trade_1);
    finish();
}

SCENARIO(timeouts_race_two_selects)
{
    make_chans();
    fill(left);
    fill(right);
    TOGETHER(select_send_soon, select_receive_soon);
    finish();
}

static void select_and_give_back(void)
{
    int item;
    lk_case cases[] = {lk_case_recv(left, &item), lk_case_cancel(&token)};
    size_t chosen;
    int result = lk_select(cases, 2, &chosen);
    assert(result == (chosen == 0 ? 0 : ECANCELED));
    if (note_received(&item, result))
        send_item(left, 2);
}

static void cancel_and_send_left(void)
{
    lk_cancel_request(&token);
    send_left();
}

SCENARIO(select_that_leaves_strands_nobody)
{
    make_chans();
    TOGETHER(select_and_give_back, receive_left, cancel_and_send_left);
    finish();
}

static void select_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&token);
    int result = receive_either(LK_FOREVER);
    assert(result == 0 || result == ECANCELED);
}

static void cancel_and_try_sending(void)
{
    lk_cancel_request(&token);
    note_sent(1, lk_chan_trysend(right, pack(1)));
}

SCENARIO(bound_token_races_a_send)
{
    make_chans();
    TOGETHER(select_unless_cancelled, cancel_and_try_sending);
    finish();
}

static void select_unless_closed(void)
{
    int result = receive_either(LK_FOREVER);
    assert(result == 0 || result == EPIPE);
}

static void close_left(void)
{
    lk_chan_close(left);
}

static void send_right_soon(void)
{
    note_sent(1, lk_chan_send_until(right, pack(1), soon()));
}

SCENARIO(close_races_a_send)
{
    make_chans();
    TOGETHER(select_unless_closed, close_left, send_right_soon);
    finish();
}

SCENARIO(close_wakes_two_selects)
{
    make_chans();
    TOGETHER(select_unless_closed, select_unless_closed, close_left);
    finish();
}

static void receive_left_and_free(void)
{
    receive_left();
    lk_chan_free(left);
}

SCENARIO(receiver_may_free_under_a_select)
{
    left = make_chan();
    right = lk_chan_new(sizeof(int), 0);
    TOGETHER(select_send, receive_left_and_free);
    check_books();
}

static void select_and_free(void)
{
    select_receive();
    lk_chan_free(left);
}

SCENARIO(select_may_free_at_once)
{
    make_chans();
    TOGETHER(select_and_free, send_left);
    check_books();
}
