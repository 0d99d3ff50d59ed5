/* Select. */
#include "helpers.h"

enum { CHANNELS = 3, CAPACITY_MAX = 3, PLAYERS = 3, EACH = 300 };

struct rig {
    lk_chan *chans[CHANNELS];
    lk_cancel token;
    atomic_uint players;
    atomic_uint arrivals[PLAYERS * EACH];
    unsigned char memory[CHANNELS][LK_CHAN_SIZE(sizeof(unsigned), CAPACITY_MAX)];
};

static void prepare(struct rig *rig, size_t first, size_t second, size_t third)
{
    const size_t capacities[] = {first, second, third};
    *rig = (struct rig){0};
    for (size_t i = 0; i < CHANNELS; i++) {
        rig->chans[i] =
            lk_chan_init(rig->memory[i], sizeof(rig->memory[i]), sizeof(unsigned), capacities[i]);
        CHECK(rig->chans[i] != NULL);
    }
}

static void check_nobody_waits(const struct rig *rig)
{
    for (size_t i = 0; i < CHANNELS; i++)
        CHECK_EQ(lk_waiter_count(rig->chans[i]), 0);
}

TEST(exactly_one_of_the_ready_cases_happens)
{
    struct rig rig;
    prepare(&rig, 1, 1, 1);
    for (int round = 0; round < 50; round++) {
        unsigned items[] = {10, 11, 0};
        CHECK_EQ(lk_chan_send(rig.chans[2], &(unsigned){12}), 0);
        lk_case cases[] = {lk_case_send(rig.chans[0], &items[0]),
                           lk_case_send(rig.chans[1], &items[1]),
                           lk_case_recv(rig.chans[2], &items[2])};
        size_t chosen;
        CHECK_EQ(lk_select(cases, 3, &chosen), 0);
        CHECK_EQ(items[2], chosen == 2 ? 12 : 0);
        for (size_t i = 0; i < CHANNELS; i++) {
            unsigned item = 0;
            bool holds_one = i == 2 ? chosen != 2 : chosen == i;
            CHECK_EQ(lk_chan_tryrecv(rig.chans[i], &item), holds_one ? 0 : EAGAIN);
            CHECK_EQ(item, holds_one ? 10 + i : 0);
        }
    }
}

/* Idle cases lie unevenly between the ready ones, which would bias a scan from a random start.
 * The bounds are nine standard deviations from a third. */
TEST(ready_cases_are_picked_equally_often)
{
    struct rig rig;
    prepare(&rig, 1, 0, 1);
    unsigned item = 0;
    lk_chan_close(rig.chans[1]);
    lk_cancel_request(&rig.token);
    lk_case cases[8] = {lk_case_send(rig.chans[0], &item), lk_case_recv(rig.chans[1], &item),
                        lk_case_cancel(&rig.token), lk_case_recv(rig.chans[2], &item),
                        lk_case_recv(rig.chans[2], &item)};
    const int results[] = {0, EPIPE, ECANCELED};
    int picks[3] = {0};
    for (int i = 0; i < 3000; i++) {
        size_t chosen;
        int result = (i % 2 ? lk_select : lk_tryselect)(cases, COUNT_OF(cases), &chosen);
        CHECK_LE(chosen, 2);
        CHECK_EQ(result, results[chosen]);
        picks[chosen]++;
        CHECK_EQ(lk_chan_tryrecv(rig.chans[0], &item), chosen == 0 ? 0 : EAGAIN);
    }
    for (size_t i = 0; i < COUNT_OF(picks); i++) {
        CHECK_LE(765, picks[i]);
        CHECK_LE(picks[i], 1235);
    }
}

/* Returns the case that happened, after any number of short waits. */
static size_t select_somehow(lk_case *cases, size_t count, uint64_t *random, int *result)
{
    size_t chosen;
    do {
        *result = random_below(random, 2) ? lk_select(cases, count, &chosen)
                                          : lk_select_until(cases, count, &chosen,
                                                            lk_after(random_below(random, 50000)));
        CHECK_EQ(chosen == count, *result == ETIMEDOUT);
    } while (chosen == count);
    return chosen;
}

static void send_anywhere(void *arg)
{
    struct rig *rig = arg;
    unsigned player = rig->players++;
    uint64_t random = player;
    unsigned item;
    lk_case cases[CHANNELS];
    for (size_t i = 0; i < CHANNELS; i++)
        cases[i] = lk_case_send(rig->chans[(i + player) % CHANNELS], &item);
    for (item = player * EACH; item < (player + 1) * EACH; item++) {
        int result;
        select_somehow(cases, CHANNELS, &random, &result);
        CHECK_EQ(result, 0);
    }
}

static void receive_anywhere(void *arg)
{
    struct rig *rig = arg;
    uint64_t random = 9;
    unsigned item;
    lk_case cases[CHANNELS];
    for (size_t i = 0; i < CHANNELS; i++)
        cases[i] = lk_case_recv(rig->chans[i], &item);
    for (size_t open = CHANNELS; open > 0;) {
        int result;
        size_t chosen = select_somehow(cases, CHANNELS, &random, &result);
        if (result == EPIPE) {
            cases[chosen].chan = NULL;
            open--;
        } else {
            CHECK(result == 0 && item < COUNT_OF(rig->arrivals));
            rig->arrivals[item]++;
        }
    }
}

TEST(selects_on_both_sides_pass_each_item_once)
{
    static const size_t capacities[][CHANNELS] = {{0, 0, 0}, {0, 1, 3}, {1, 1, 1}};
    struct rig rig;
    for (size_t c = 0; c < COUNT_OF(capacities); c++) {
        struct crew receivers = {0};
        prepare(&rig, capacities[c][0], capacities[c][1], capacities[c][2]);
        crew_add(&receivers, 3, receive_anywhere, &rig);
        run_threads(PLAYERS, send_anywhere, &rig);
        for (size_t i = 0; i < CHANNELS; i++)
            lk_chan_close(rig.chans[i]);
        crew_join(&receivers);
        for (size_t i = 0; i < COUNT_OF(rig.arrivals); i++)
            CHECK_EQ(rig.arrivals[i], 1);
        check_nobody_waits(&rig);
    }
}

static void send_or_receive(void *arg)
{
    struct rig *rig = arg;
    unsigned player = rig->players++;
    uint64_t random = player;
    for (unsigned round = 0; round < EACH; round++) {
        unsigned mine = 2 * round + player;
        unsigned theirs = UINT32_MAX;
        lk_case cases[] = {lk_case_send(rig->chans[0], &mine),
                           lk_case_recv(rig->chans[0], &theirs)};
        int result;
        size_t chosen = select_somehow(cases, 2, &random, &result);
        CHECK_EQ(result, 0);
        CHECK_EQ(theirs, chosen == 1 ? mine ^ 1 : UINT32_MAX);
        rig->arrivals[round] += (unsigned)chosen;
    }
}

TEST(two_selects_that_offer_both_ways_meet_each_other)
{
    struct rig rig;
    prepare(&rig, 0, 0, 0);
    run_threads(2, send_or_receive, &rig);
    for (size_t round = 0; round < EACH; round++)
        CHECK_EQ(rig.arrivals[round], 1);
}

TEST(select_never_meets_itself_and_times_out_without_a_trace)
{
    struct rig rig;
    prepare(&rig, 0, 1, 1);
    unsigned item = 5;
    CHECK_EQ(lk_chan_send(rig.chans[2], &item), 0);
    lk_case cases[] = {lk_case_send(rig.chans[0], &item), lk_case_recv(rig.chans[0], &item),
                       lk_case_recv(rig.chans[1], &item), lk_case_send(rig.chans[2], &item),
                       lk_case_cancel(&rig.token)};
    const lk_time deadlines[] = {lk_after(3 * MS), 0, INT64_MIN};
    size_t chosen = 0;
    CHECK_EQ(lk_tryselect(cases, 5, &chosen), EAGAIN);
    CHECK_EQ(chosen, 5);
    for (size_t i = 0; i < COUNT_OF(deadlines); i++) {
        chosen = 0;
        CHECK_EQ(lk_select_until(cases, 5, &chosen, deadlines[i]), ETIMEDOUT);
        CHECK_EQ(chosen, 5);
        CHECK_LE(deadlines[i], lk_now());
        check_nobody_waits(&rig);
    }
}

static void receive_by_either_case(void *chan)
{
    unsigned items[2] = {0};
    lk_case cases[] = {lk_case_recv(chan, &items[0]), lk_case_recv(chan, &items[1])};
    size_t chosen;
    CHECK_EQ(lk_select(cases, 2, &chosen), 0);
    CHECK_EQ(items[chosen], 7);
    CHECK_EQ(items[1 - chosen], 0);
}

TEST(same_channel_twice_takes_one_item)
{
    struct rig rig;
    prepare(&rig, 0, 1, 3);
    for (size_t i = 0; i < CHANNELS; i++) {
        struct crew crew = {0};
        crew_add(&crew, 2, receive_by_either_case, rig.chans[i]);
        YIELD_UNTIL(lk_waiter_count(rig.chans[i]) == 4);
        for (int sends = 0; sends < 2; sends++)
            CHECK_EQ(lk_chan_send(rig.chans[i], &(unsigned){7}), 0);
        crew_join(&crew);
    }
    check_nobody_waits(&rig);
}

static void await_close_or_token(void *arg)
{
    struct rig *rig = arg;
    lk_cancel child;
    lk_cancel_init(&child, &rig->token);
    unsigned item;
    lk_case cases[] = {lk_case_recv(NULL, &item), lk_case_cancel(NULL), lk_case_cancel(&child),
                       lk_case_recv(rig->chans[0], &item)};
    size_t chosen;
    int result = lk_select(cases, 4, &chosen);
    CHECK_EQ(result, lk_cancel_requested(&child) ? ECANCELED : EPIPE);
    CHECK_EQ(chosen, result == ECANCELED ? 2 : 3);
}

TEST(token_or_close_wakes_every_select_and_names_its_case)
{
    struct rig rig;
    for (size_t i = 0; i < 4; i++) {
        struct crew crew = {0};
        prepare(&rig, i / 2, 0, 0);
        crew_add(&crew, 6, await_close_or_token, &rig);
        YIELD_UNTIL(lk_waiter_count(rig.chans[0]) == 6);
        if (i % 2)
            lk_cancel_request(&rig.token);
        else
            lk_chan_close(rig.chans[0]);
        crew_join(&crew);
        check_nobody_waits(&rig);
    }
}

TEST(cases_that_are_off_never_happen_and_an_endless_wait_is_refused)
{
    unsigned item = 0;
    lk_case cases[4] = {lk_case_send(NULL, &item), lk_case_recv(NULL, &item), lk_case_cancel(NULL)};
    for (size_t count = 0; count <= 4; count += 4) {
        size_t chosen = 9;
        CHECK_EQ(lk_select(cases, count, &chosen), EINVAL);
        CHECK_EQ(chosen, count);
        CHECK_EQ(lk_select_until(cases, count, &chosen, LK_FOREVER), EINVAL);
        CHECK_EQ(lk_tryselect(cases, count, &chosen), EAGAIN);
        lk_time deadline = lk_after(MS);
        CHECK_EQ(lk_select_until(cases, count, &chosen, deadline), ETIMEDOUT);
        CHECK_LE(deadline, lk_now());
    }
}

TEST(unknown_kind_is_refused_before_anything_happens)
{
    struct rig rig;
    prepare(&rig, 1, 1, 1);
    unsigned item = 0;
    lk_case cases[] = {lk_case_send(rig.chans[0], &item), lk_case_send(rig.chans[1], &item)};
    cases[1].kind += LK_CASE_FD;
    for (int i = 0; i < 20; i++) {
        size_t chosen;
        CHECK_EQ(lk_select(cases, 2, &chosen), EINVAL);
        CHECK_EQ(chosen, 2);
    }
    CHECK_EQ(lk_chan_tryrecv(rig.chans[0], &item), EAGAIN);
}
