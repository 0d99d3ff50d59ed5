/* The channel. select.c and cancel.c cover it with those. */
#include "helpers.h"

enum { CAPACITY_MAX = 8, LARGE = 1001, BATCH = 12, SENDERS = 3, EACH = 300 };

static const size_t capacities[] = {0, 1, 3, CAPACITY_MAX};

struct rig {
    lk_chan *chan;
    size_t item_size;
    atomic_uint senders;
    atomic_uint arrivals[SENDERS * EACH];
    unsigned char memory[LK_CHAN_SIZE(LARGE, CAPACITY_MAX) + 2];
};

/* Gives the channel misaligned, dirty memory, and no more than it asks for. */
static lk_chan *prepare(struct rig *rig, size_t item_size, size_t capacity)
{
    *rig = (struct rig){.item_size = item_size};
    for (size_t i = 0; i < sizeof(rig->memory); i++)
        rig->memory[i] = 0xa5;
    rig->chan =
        lk_chan_init(rig->memory + 1, LK_CHAN_SIZE(item_size, capacity), item_size, capacity);
    CHECK(rig->chan != NULL);
    return rig->chan;
}

static void fill(lk_chan *chan, uint64_t count)
{
    for (uint64_t item = 0; item < count; item++)
        CHECK_EQ(lk_chan_trysend(chan, &item), 0);
}

static void check_drains(lk_chan *chan, uint64_t count)
{
    uint64_t item;
    for (uint64_t i = 0; i < count; i++) {
        CHECK_EQ(lk_chan_recv(chan, &item), 0);
        CHECK_EQ(item, i);
    }
    item = 77;
    CHECK_EQ(lk_chan_recv(chan, &item), EPIPE);
    CHECK_EQ(lk_chan_tryrecv(chan, &item), EPIPE);
    CHECK_EQ(lk_chan_recv_until(chan, &item, LK_FOREVER), EPIPE);
    CHECK_EQ(item, 77);
}

static void send_patterns(void *arg)
{
    struct rig *rig = arg;
    unsigned char item[LARGE];
    for (size_t number = 0; number < 40; number++) {
        for (size_t i = 0; i < LARGE; i++)
            item[i] = (unsigned char)((number + i) % 251);
        CHECK_EQ(lk_chan_send(rig->chan, item), 0);
    }
    lk_chan_close(rig->chan);
}

static void check_item_size(size_t size, size_t capacity)
{
    struct rig rig;
    unsigned char item[LARGE + 1];
    lk_chan *chan = prepare(&rig, size, capacity);
    struct test_thread *sender = test_spawn(send_patterns, &rig);
    size_t number = 0;
    for (item[size] = 255; lk_chan_recv(chan, item) == 0; number++) {
        for (size_t i = 0; i < size; i++)
            CHECK_EQ(item[i], (number + i) % 251);
        CHECK_EQ(item[size], 255);
    }
    test_join(sender);
    CHECK_EQ(number, 40);
    lk_chan_free(chan);
    CHECK_EQ(rig.memory[0], 0xa5);
    CHECK_EQ(rig.memory[1 + LK_CHAN_SIZE(size, capacity)], 0xa5);
}

TEST(items_of_any_size_arrive_whole_and_nothing_else_is_written)
{
    static const size_t sizes[] = {0, 1, 8, 13, LARGE};
    for (size_t s = 0; s < COUNT_OF(sizes); s++) {
        for (size_t c = 0; c < COUNT_OF(capacities); c++)
            check_item_size(sizes[s], capacities[c]);
    }
}

enum form { ONE, TRY_ONE, TIMED_ONE, MANY, TRY_MANY, TIMED_MANY, FORMS };

static int send_by(enum form form, lk_chan *chan, const uint64_t *items, size_t count, size_t *sent,
                   lk_time deadline)
{
    if (form == MANY)
        return lk_chan_send_many(chan, items, count, sent);
    if (form == TRY_MANY)
        return lk_chan_trysend_many(chan, items, count, sent);
    if (form == TIMED_MANY)
        return lk_chan_send_many_until(chan, items, count, sent, deadline);
    int result = form == TIMED_ONE ? lk_chan_send_until(chan, items, deadline)
                                   : (form == ONE ? lk_chan_send : lk_chan_trysend)(chan, items);
    *sent = result == 0;
    return result;
}

static int recv_by(enum form form, lk_chan *chan, uint64_t *items, size_t count, size_t *received,
                   lk_time deadline)
{
    if (form == MANY)
        return lk_chan_recv_many(chan, items, count, received);
    if (form == TRY_MANY)
        return lk_chan_tryrecv_many(chan, items, count, received);
    if (form == TIMED_MANY)
        return lk_chan_recv_many_until(chan, items, count, received, deadline);
    int result = form == TIMED_ONE ? lk_chan_recv_until(chan, items, deadline)
                                   : (form == ONE ? lk_chan_recv : lk_chan_tryrecv)(chan, items);
    *received = result == 0;
    return result;
}

/* What a form returns instead of waiting any longer, or 0 if it would wait for ever. */
static int refusal_of(enum form form)
{
    static const int refusals[FORMS] = {0, EAGAIN, ETIMEDOUT, 0, EAGAIN, ETIMEDOUT};
    return refusals[form];
}

static void send_share(void *arg)
{
    struct rig *rig = arg;
    uint64_t random = rig->senders++;
    uint64_t items[EACH];
    for (size_t i = 0; i < EACH; i++)
        items[i] = random * EACH + i;
    for (size_t done = 0, sent; done < EACH; done += sent) {
        enum form form = (enum form)random_below(&random, FORMS);
        size_t count = 1 + random_below(&random, BATCH);
        int result = send_by(form, rig->chan, items + done, count < EACH - done ? count : 1, &sent,
                             lk_after(random_below(&random, 50) * US));
        CHECK(result == 0 || result == refusal_of(form));
    }
}

static void receive_share(void *arg)
{
    struct rig *rig = arg;
    uint64_t next[SENDERS] = {0};
    uint64_t random = 7;
    for (int result = 0; result != EPIPE;) {
        uint64_t items[BATCH];
        size_t received;
        enum form form = (enum form)random_below(&random, FORMS);
        result = recv_by(form, rig->chan, items, 1 + random_below(&random, BATCH), &received,
                         lk_after(random_below(&random, 50) * US));
        CHECK(result == 0 || result == EPIPE || result == refusal_of(form));
        CHECK_EQ(received > 0, result == 0);
        for (size_t i = 0; i < received; i++) {
            CHECK(items[i] < COUNT_OF(rig->arrivals));
            CHECK_LE(next[items[i] / EACH], items[i]);
            next[items[i] / EACH] = items[i] + 1;
            rig->arrivals[items[i]]++;
        }
    }
}

TEST(each_item_arrives_once_and_in_its_senders_order)
{
    struct rig rig;
    for (size_t c = 0; c < COUNT_OF(capacities); c++) {
        struct crew receivers = {0};
        lk_chan *chan = prepare(&rig, sizeof(uint64_t), capacities[c]);
        crew_add(&receivers, 3, receive_share, &rig);
        run_threads(SENDERS, send_share, &rig);
        lk_chan_close(chan);
        crew_join(&receivers);
        for (size_t i = 0; i < COUNT_OF(rig.arrivals); i++)
            CHECK_EQ(rig.arrivals[i], 1);
    }
}

TEST(timed_calls_wait_until_their_deadline_and_leave_no_trace)
{
    struct rig rig;
    for (size_t c = 0; c < COUNT_OF(capacities); c++) {
        lk_chan *chan = prepare(&rig, sizeof(uint64_t), capacities[c]);
        uint64_t item = 99;
        lk_time deadline = lk_after(2 * MS);
        CHECK_EQ(lk_chan_recv_until(chan, &item, deadline), ETIMEDOUT);
        CHECK_LE(deadline, lk_now());
        CHECK_EQ(lk_chan_recv_until(chan, &item, INT64_MIN), ETIMEDOUT);
        fill(chan, capacities[c]);
        deadline = lk_after(2 * MS);
        CHECK_EQ(lk_chan_send_until(chan, &item, deadline), ETIMEDOUT);
        CHECK_LE(deadline, lk_now());
        CHECK_EQ(lk_waiter_count(chan), 0);
        lk_chan_close(chan);
        check_drains(chan, capacities[c]);
    }
}

static void send_refused(void *chan)
{
    CHECK_EQ(lk_chan_send(chan, &(uint64_t){99}), EPIPE);
}

static void receive_nothing(void *chan)
{
    check_drains(chan, 0);
}

TEST(close_wakes_every_waiter_refuses_sends_and_keeps_what_was_accepted)
{
    struct rig rig;
    for (size_t i = 0; i < 2 * COUNT_OF(capacities); i++) {
        struct crew crew = {0};
        lk_chan *chan = prepare(&rig, sizeof(uint64_t), capacities[i / 2]);
        size_t accepted = i % 2 ? capacities[i / 2] : 0;
        fill(chan, accepted);
        crew_add(&crew, 8, i % 2 ? send_refused : receive_nothing, chan);
        YIELD_UNTIL(lk_waiter_count(chan) == 8);
        lk_chan_close(chan);
        crew_join(&crew);
        lk_chan_close(chan);
        check_drains(chan, accepted);
        send_refused(chan);
    }
}

static void send_42(void *chan)
{
    CHECK_EQ(lk_chan_send(chan, &(uint64_t){42}), 0);
}

static void receive_42(void *chan)
{
    uint64_t item;
    CHECK_EQ(lk_chan_recv(chan, &item), 0);
    CHECK_EQ(item, 42);
}

TEST(try_call_meets_only_a_peer_that_waits_at_a_rendezvous)
{
    struct rig rig;
    struct crew crew = {0};
    uint64_t items[2] = {42, 43};
    size_t moved;
    lk_chan *chan = prepare(&rig, sizeof(uint64_t), 0);
    CHECK_EQ(lk_chan_trysend(chan, items), EAGAIN);
    CHECK_EQ(lk_chan_tryrecv(chan, items), EAGAIN);
    crew_add_queued(&crew, chan, receive_42, chan);
    CHECK_EQ(lk_chan_trysend_many(chan, items, 2, &moved), EAGAIN);
    CHECK_EQ(moved, 1);
    for (int i = 0; i < 2; i++)
        crew_add_queued(&crew, chan, send_42, chan);
    CHECK_EQ(lk_chan_tryrecv_many(chan, items + 1, 1, NULL), 0);
    CHECK_EQ(items[1], 42);
    receive_42(chan);
    crew_join(&crew);
}

/* Each loop undoes its own step before it pauses, and ends once that is refused. The pause leaves
 * the waiter next to no chance of getting in by luck. */
TEST(looping_peer_starves_no_waiter)
{
    struct rig rig;
    struct crew crew = {0};
    uint64_t item = 42;
    lk_chan *chan = prepare(&rig, sizeof(item), 1);
    crew_add_queued(&crew, chan, receive_42, chan);
    while (lk_chan_send(chan, &item) == 0 && lk_chan_tryrecv(chan, &item) == 0)
        test_sleep(MS);
    crew_join(&crew);
    CHECK_EQ(lk_chan_trysend(chan, &(uint64_t){1}), 0);
    crew_add_queued(&crew, chan, send_42, chan);
    while (lk_chan_recv(chan, &item) == 0 && item != 42 && lk_chan_trysend(chan, &item) == 0)
        test_sleep(MS);
    crew_join(&crew);
}

/* The reference queue holds the numbers from `head` up to `tail`. */
struct model {
    uint64_t head, tail;
    size_t capacity;
    bool closed;
};

static void step(lk_chan *chan, struct model *model, uint64_t *random)
{
    enum form form = (enum form)random_below(random, FORMS);
    bool sends = random_below(random, 2);
    size_t count = form < MANY ? 1 : random_below(random, BATCH);
    size_t held = (size_t)(model->tail - model->head);
    size_t room = model->closed ? 0 : model->capacity - held;
    size_t possible = sends ? room : held;
    size_t expected = count < possible ? count : possible;
    bool completes = expected == count || (!sends && expected > 0);
    int failure = model->closed ? EPIPE : refusal_of(form);
    if (!completes && failure == 0)
        return;
    uint64_t items[BATCH];
    size_t moved;
    for (size_t i = 0; i < BATCH; i++)
        items[i] = model->tail + i;
    int result = sends ? send_by(form, chan, items, count, &moved, 0)
                       : recv_by(form, chan, items, count, &moved, 0);
    CHECK_EQ(result, completes ? 0 : failure);
    CHECK_EQ(moved, expected);
    for (size_t i = 0; !sends && i < BATCH; i++)
        CHECK_EQ(items[i], i < moved ? model->head + i : model->tail + i);
    *(sends ? &model->tail : &model->head) += moved;
}

TEST(random_calls_match_a_reference_queue_across_wrap_around)
{
    struct rig rig;
    for (uint64_t seed = 0; seed < 27; seed++) {
        uint64_t random = seed;
        struct model model = {.capacity = (size_t)(seed % (CAPACITY_MAX + 1))};
        lk_chan *chan = prepare(&rig, sizeof(uint64_t), model.capacity);
        for (int i = 0; i < 340; i++) {
            if (i >= 300 && random_below(&random, 4) == 0) {
                lk_chan_close(chan);
                model.closed = true;
            }
            step(chan, &model, &random);
        }
        /* The counters wrap after two laps. */
        CHECK_LE(3 * model.capacity, model.head);
        lk_chan_free(chan);
    }
}
