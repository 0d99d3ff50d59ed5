/* Nurseries, and what a request's fibers wait for: descriptors in a select, datagrams and names. */
#include <arpa/inet.h>
#include <netdb.h>
#include <unistd.h>

#include "fibers.h"

static lk_sem never;
static atomic_int cancelled;

static void wait_to_be_cancelled(void *unused)
{
    (void)unused;
    cancelled += lk_sem_wait_until(&never, LK_FOREVER) == ECANCELED;
}

static void start_three_more(void *outer)
{
    CHECK_EQ(lk_nursery_join(outer), EDEADLK);
    CHECK_EQ(lk_nursery_spawn(outer, NULL, wait_to_be_cancelled, NULL), 0);
    lk_nursery inner = LK_INIT;
    for (int i = 0; i < 2; i++)
        CHECK_EQ(lk_nursery_spawn(&inner, NULL, wait_to_be_cancelled, NULL), 0);
    CHECK_EQ(lk_nursery_join(&inner), 0);
}

TEST_FIBER(cancelling_a_request_ends_every_wait_under_it, .workers = 2)
{
    lk_nursery nursery = LK_INIT; /* whose second maker has another token */
    for (int round = 1; round <= 2; round++) {
        lk_cancel requests[3] = {0};
        LK_SCOPED_CANCEL(&requests[round]);
        CHECK_EQ(lk_nursery_spawn(&nursery, NULL, start_three_more, &nursery), 0);
        YIELD_UNTIL(lk_waiter_count(&never) == 3);
        CHECK_EQ(lk_nursery_join_until(&nursery, lk_after(MS)), ETIMEDOUT);
        if (round == 1)
            lk_cancel_request(&requests[round]);
        else
            lk_nursery_cancel(&nursery);
        CHECK_EQ(lk_nursery_join(&nursery), 0);
        CHECK_EQ(cancelled, 3 * round);
    }
}

TEST(failed_spawn_leaves_a_nursery_empty)
{
    lk_nursery nursery = LK_INIT;
    CHECK_EQ(lk_nursery_spawn(&nursery, NULL, do_nothing, NULL), ESRCH);
    CHECK_EQ(lk_nursery_join(&nursery), 0);
}

static int ends[2];
static lk_chan *chan;

static void send_then_write(void *unused)
{
    (void)unused;
    YIELD_UNTIL(lk_waiter_count(chan) == 1);
    test_sleep(2 * MS);
    CHECK_EQ(lk_chan_send(chan, "c"), 0);
    YIELD_UNTIL(lk_chan_length(chan) == 0 && lk_waiter_count(chan) == 1);
    CHECK_EQ(write(ends[1], "d", 1), 1);
}

static void select_both_ways(void *unused)
{
    (void)unused;
    char item;
    size_t chosen;
    CHECK(pipe(ends) == 0 && (chan = lk_chan_new(1, 1)));
    lk_case cases[] = {lk_case_recv(chan, &item), lk_case_fd(ends[0], LK_READABLE),
                       lk_case_fd(-1, LK_READABLE)};
    CHECK_EQ(lk_select_until(cases, 3, &chosen, lk_after(MS)), ETIMEDOUT);
    struct test_thread *sender = test_spawn(send_then_write, NULL);
    for (size_t expected = 0; expected < 2; expected++) {
        CHECK_EQ(lk_select(cases, 3, &chosen), 0);
        CHECK_EQ(chosen, expected);
    }
    test_join(sender);
    lk_chan_free(chan);
}

TEST(select_waits_for_a_channel_and_a_descriptor_in_a_thread_and_a_fiber)
{
    select_both_ways(NULL);
    RUN(select_both_ways, .workers = 1);
}

static void answer_a_datagram(void *fd)
{
    char bytes[4];
    struct sockaddr_in from;
    size_t length = sizeof from;
    size_t size;
    CHECK_EQ(lk_recvfrom(*(int *)fd, bytes, 4, &size, (struct sockaddr *)&from, &length), 0);
    CHECK_EQ(lk_sendto(*(int *)fd, bytes, size, (struct sockaddr *)&from, length), 0);
}

TEST_FIBER(datagram_goes_to_a_resolved_address_and_back, .workers = 1, .no_preemption = true)
{
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_DGRAM};
    struct addrinfo *found;
    CHECK_EQ(lk_resolve("not a number", "0", &hints, &found), ENOENT);
    CHECK_EQ(lk_resolve_until("127.0.0.1", "0", &hints, &found, LK_FOREVER), 0);
    int server = socket(AF_INET, SOCK_DGRAM, 0);
    int client = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(server, found->ai_addr, found->ai_addrlen) != 0)
        test_skip("there is no loopback interface");
    CHECK_EQ(getsockname(server, found->ai_addr, &found->ai_addrlen), 0);
    lk_fiber *answerer = spawn_at(1, answer_a_datagram, &server);
    char bytes[2];
    size_t moved;
    CHECK_EQ(lk_recvfrom_until(client, bytes, 2, &moved, NULL, NULL, lk_after(MS)), ETIMEDOUT);
    CHECK_EQ(lk_sendto(client, "abc", 3, found->ai_addr, found->ai_addrlen), 0);
    CHECK_EQ(lk_recvfrom(client, bytes, 2, &moved, NULL, NULL), EMSGSIZE);
    CHECK(moved == 2 && bytes[1] == 'b');
    join(answerer);
    freeaddrinfo(found);
}
