/* Batches that share a channel's ends with single transfers. */
#include "host.h"

enum { SENDERS = 4, RECEIVERS = 4, ITEMS_EACH = 6000, LONGEST = 100 };

struct item {
    uint32_t sender, number;
};

struct traffic {
    lk_chan *chan;
    atomic_uint senders, receivers;
    atomic_uchar seen[SENDERS][ITEMS_EACH];
};

/* Every second thread at each end moves one item at a time. */
static void send_all(void *arg)
{
    struct traffic *traffic = arg;
    uint32_t self = traffic->senders++;
    uint64_t random = self;
    for (uint32_t next = 0; next < ITEMS_EACH;) {
        struct item items[LONGEST];
        size_t wanted = self % 2 ? 1 + random_below(&random, LONGEST) : 1;
        size_t count = 0;
        for (; count < wanted && next < ITEMS_EACH; count++)
            items[count] = (struct item){self, next++};
        CHECK_EQ(self % 2 ? lk_chan_send_many(traffic->chan, items, count, NULL)
                          : lk_chan_send(traffic->chan, items),
                 0);
    }
}

static void receive_all(void *arg)
{
    struct traffic *traffic = arg;
    uint32_t self = traffic->receivers++;
    uint64_t random = self;
    uint32_t least[SENDERS] = {0};
    for (;;) {
        struct item items[LONGEST];
        size_t count = 1;
        size_t wanted = 1 + random_below(&random, LONGEST);
        int result = self % 2 ? lk_chan_recv_many(traffic->chan, items, wanted, &count)
                              : lk_chan_recv(traffic->chan, items);
        if (result == EPIPE)
            return;
        CHECK(result == 0 && count >= 1 && count <= wanted);
        for (const struct item *item = items; item < items + count; item++) {
            CHECK(item->sender < SENDERS && item->number < ITEMS_EACH);
            CHECK_LE(least[item->sender], item->number);
            least[item->sender] = item->number + 1;
            traffic->seen[item->sender][item->number]++;
        }
    }
}

TEST(keep_order_and_lose_nothing)
{
    static const size_t capacities[] = {7, 64, 1000};
    static struct traffic runs[COUNT_OF(capacities)];
    for (size_t run = 0; run < COUNT_OF(runs); run++) {
        struct traffic *traffic = &runs[run];
        struct crew receivers = {0};
        traffic->chan = lk_chan_new(sizeof(struct item), capacities[run]);
        crew_add(&receivers, RECEIVERS, receive_all, traffic);
        run_threads(SENDERS, send_all, traffic);
        lk_chan_close(traffic->chan);
        crew_join(&receivers);
        for (size_t sender = 0; sender < SENDERS; sender++) {
            for (size_t number = 0; number < ITEMS_EACH; number++)
                CHECK_EQ(traffic->seen[sender][number], 1);
        }
        lk_chan_free(traffic->chan);
    }
}

enum { HUGE = UNDER_TSAN ? 1 << 15 : 1 << 18 };

struct rivalry {
    lk_chan *chan;
    atomic_size_t singles;
    atomic_bool is_over;
};

/* Keeps the channel as full as it was. */
static void move_singly(void *arg)
{
    struct rivalry *rivalry = arg;
    for (char item; !rivalry->is_over; rivalry->singles++) {
        if (lk_chan_tryrecv(rivalry->chan, &item) == 0)
            CHECK_EQ(lk_chan_send(rivalry->chan, &item), 0);
    }
}

/* A long claim that began again whenever a short one got in first would never end. */
TEST(long_batch_ends_beside_a_stream_of_single_transfers)
{
    static char items[HUGE];
    struct rivalry rivalry = {.chan = lk_chan_new(1, HUGE)};
    CHECK_EQ(lk_chan_send_many(rivalry.chan, items, HUGE, NULL), 0);
    struct test_thread *rival = test_spawn(move_singly, &rivalry);
    for (int round = 0; round < 5; round++) {
        size_t count;
        size_t before = rivalry.singles;
        YIELD_UNTIL(rivalry.singles > before + 1000);
        CHECK_EQ(lk_chan_recv_many(rivalry.chan, items, HUGE, &count), 0);
        CHECK_EQ(lk_chan_send_many(rivalry.chan, items, count, NULL), 0);
    }
    rivalry.is_over = true;
    test_join(rival);
    lk_chan_free(rivalry.chan);
}
