/* Channels and pipes with the heap, signals, fork and unmapped memory. */
#include <signal.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "host.h"

#define CHECK_REFUSED(call, error) (errno = 0, CHECK((call) == NULL), CHECK_EQ(errno, error))

TEST(bad_size_gives_null_and_errno)
{
    static char memory[LK_CHAN_SIZE(8, 4)];
    static const size_t huge[][2] = {{SIZE_MAX, 1},    {SIZE_MAX - 7, 1},  {SIZE_MAX, 0},
                                     {0, SIZE_MAX},    {8, SIZE_MAX / 16}, {8, SIZE_MAX / 16 + 1},
                                     {SIZE_MAX / 2, 2}};
    for (size_t i = 0; i < COUNT_OF(huge); i++) {
        CHECK_REFUSED(lk_chan_new(huge[i][0], huge[i][1]), ENOMEM);
        CHECK_REFUSED(lk_chan_init(memory, sizeof(memory), huge[i][0], huge[i][1]), ENOMEM);
    }
    CHECK_REFUSED(lk_chan_init(memory, sizeof(memory) - 1, 8, 4), EINVAL);
    CHECK_REFUSED(lk_chan_init(NULL, sizeof(memory), 8, 4), EINVAL);
    CHECK_REFUSED(lk_pipe_new(0), EINVAL);
    CHECK_REFUSED(lk_pipe_new(SIZE_MAX), ENOMEM);
    CHECK_REFUSED(lk_pipe_init(memory, LK_PIPE_SIZE(8) - 1, 8), EINVAL);
    CHECK_REFUSED(lk_pipe_init(memory, sizeof(memory), 0), EINVAL);
    CHECK_REFUSED(lk_pipe_init(NULL, sizeof(memory), 8), EINVAL);
    lk_chan_free(NULL);
    lk_pipe_free(NULL);
}

/* One of these at a time, carrying single bytes, in a mapping of its own. */
enum medium { RENDEZVOUS, ONE_SLOT, FOUR_SLOTS, PIPE, MEDIA };
enum { MAPPING = 4096 };

static void *mapping;
static lk_chan *chan;
static lk_pipe *stream;
static lk_cancel token;

static void *map(int protection)
{
    void *memory = mmap(NULL, MAPPING, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

static void *create(int medium)
{
    mapping = map(PROT_READ | PROT_WRITE);
    lk_cancel_init(&token, NULL);
    stream = medium == PIPE ? lk_pipe_init(mapping, MAPPING, 4) : NULL;
    chan = stream ? NULL
                  : lk_chan_init(mapping, MAPPING, 1, medium == FOUR_SLOTS ? 4 : (size_t)medium);
    return stream ? (void *)stream : chan;
}

static void destroy(void)
{
    lk_chan_free(chan);
    lk_pipe_free(stream);
    CHECK_EQ(munmap(mapping, MAPPING), 0);
}

static int put(lk_time deadline)
{
    return chan ? lk_chan_send_until(chan, "x", deadline)
                : lk_pipe_write_until(stream, "x", 1, NULL, deadline);
}

static int get(lk_time deadline)
{
    char byte = 0;
    int result = chan ? lk_chan_recv_until(chan, &byte, deadline)
                      : lk_pipe_read_until(stream, &byte, 1, NULL, deadline);
    CHECK_EQ(byte, result == 0 ? 'x' : 0);
    return result;
}

static void shut(void)
{
    if (chan)
        lk_chan_close(chan);
    else
        lk_pipe_close(stream);
}

static void receive_and_unmap(void *expected)
{
    CHECK_EQ(get(LK_FOREVER), *(int *)expected);
    destroy();
}

TEST(receiver_of_the_last_item_or_the_close_may_unmap_at_once)
{
    uint64_t random = 1;
    REPEAT_FOR (300 * MS) {
        int expected = random_below(&random, 2) ? 0 : EPIPE;
        create((int)random_below(&random, MEDIA));
        struct test_thread *receiver = test_spawn(receive_and_unmap, &expected);
        busy_until(lk_after(random_below(&random, 1U << random_below(&random, 20))));
        if (expected == 0)
            CHECK_EQ(put(LK_FOREVER), 0);
        else
            shut();
        test_join(receiver);
    }
}

static atomic_bool frozen;
static atomic_int freezes, thaws;

static void stay_frozen(int number)
{
    (void)number;
    int saved = errno;
    int turn = ++freezes;
    frozen = true;
    while (thaws < turn)
        nanosleep(&(struct timespec){.tv_nsec = 20 * US}, NULL);
    frozen = false;
    errno = saved;
}

static void freeze(struct test_thread *thread)
{
    handle_signal(SIGUSR1, stay_frozen);
    signal_thread(thread, SIGUSR1);
    YIELD_UNTIL(frozen);
}

static void thaw(void)
{
    thaws++;
    YIELD_UNTIL(!frozen);
}

static atomic_long balance;

/* Mostly inside calls that never sleep, and sometimes joining or leaving a queue. */
static void churn(void *unused)
{
    (void)unused;
    uint64_t random = 2;
    for (int result = 0; result != EPIPE;) {
        lk_time deadline = random_below(&random, 16) ? 0 : lk_after(20 * US);
        bool sends = random_below(&random, 2);
        result = sends ? put(deadline) : get(deadline);
        if (result == 0)
            balance += sends ? 1 : -1;
    }
}

static void try_both_ways(void)
{
    char byte;
    int sent = chan ? lk_chan_trysend(chan, "x") : lk_pipe_trywrite(stream, "x", 1, NULL);
    int got = chan ? lk_chan_tryrecv(chan, &byte) : lk_pipe_tryread(stream, &byte, 1, NULL);
    CHECK((sent == 0 || sent == EAGAIN) && (got == 0 || got == EAGAIN));
    balance += (sent == 0) - (got == 0);
    lk_case cases[] = {lk_case_send(chan, "x"), lk_case_recv(chan, &byte)};
    size_t chosen;
    if (lk_tryselect(cases, 2, &chosen) == 0)
        balance += chosen == 0 ? 1 : -1;
}

TEST(try_calls_never_wait_for_a_frozen_peer)
{
    uint64_t random = 3;
    for (int medium = 0; medium < MEDIA; medium++) {
        create(medium);
        struct test_thread *peer = test_spawn(churn, NULL);
        REPEAT_FOR (200 * MS) {
            test_sleep(random_below(&random, 30) * US);
            freeze(peer);
            for (int i = 0; i < 6; i++)
                try_both_ways();
            thaw();
        }
        shut();
        test_join(peer);
        while (get(0) == 0)
            balance--;
        CHECK_EQ(balance, 0);
        destroy();
    }
}

static int ending; /* EPIPE or ECANCELED */

static void end_waits(int number)
{
    (void)number;
    if (ending == EPIPE)
        shut();
    else
        lk_cancel_request(&token);
}

static void receive_until_ended(void *unused)
{
    (void)unused;
    LK_SCOPED_CANCEL(&token);
    CHECK_EQ(get(LK_FOREVER), ending);
}

static void send_until_ended(void *unused)
{
    (void)unused;
    LK_SCOPED_CANCEL(&token);
    int result = 0;
    while (result == 0)
        result = put(LK_FOREVER);
    CHECK_EQ(result, ending);
}

TEST(close_and_cancel_wake_the_rest_while_the_first_waiter_cannot_run)
{
    for (int i = 0; i < 4 * MEDIA; i++) {
        struct crew first = {0};
        struct crew rest = {0};
        void *object = create(i / 4);
        void (*wait)(void *) = i & 1 ? send_until_ended : receive_until_ended;
        ending = i & 2 ? EPIPE : ECANCELED;
        crew_add_queued(&first, object, wait, NULL);
        for (int more = 0; more < 3; more++)
            crew_add_queued(&rest, object, wait, NULL);
        await_asleep(first.threads[0]);
        freeze(first.threads[0]);
        end_waits(0);
        crew_join(&rest);
        thaw();
        crew_join(&first);
        destroy();
    }
}

/* The handler interrupts a thread that is using the very object, at any point in its call. */
TEST(signal_handler_may_close_and_cancel)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer holds back a signal that comes just before a raw futex call");
    uint64_t random = 4;
    handle_signal(SIGUSR2, end_waits);
    REPEAT_FOR (300 * MS) {
        struct crew crew = {0};
        create((int)random_below(&random, MEDIA));
        ending = random_below(&random, 2) ? EPIPE : ECANCELED;
        crew_add(&crew, 3, random_below(&random, 2) ? send_until_ended : receive_until_ended, NULL);
        busy_until(lk_after(random_below(&random, 1U << random_below(&random, 20))));
        signal_thread(crew.threads[random_below(&random, 3)], SIGUSR2);
        crew_join(&crew);
        destroy();
    }
}

static char *trap;
static atomic_bool freed;

static void freeze_then_allow(int number)
{
    stay_frozen(number);
    CHECK_EQ(mprotect(trap, MAPPING, PROT_READ | PROT_WRITE), 0);
}

static void receive_into_trap(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_chan_recv(chan, trap), 0);
    CHECK_EQ(*trap, 'x');
}

static void unmap_and_tell(void *unused)
{
    (void)unused;
    destroy();
    freed = true;
}

/* Leaves the receiver of the first item stopped by a fault in its copy, and takes the last. */
static struct test_thread *overtake_a_receiver(void)
{
    trap = map(PROT_NONE);
    handle_signal(SIGSEGV, freeze_then_allow);
    CHECK_EQ(lk_chan_send_many(chan, "xx", 2, NULL), 0);
    struct test_thread *receiver = test_spawn(receive_into_trap, NULL);
    YIELD_UNTIL(frozen);
    CHECK(signal(SIGSEGV, SIG_DFL) != SIG_ERR);
    CHECK_EQ(get(LK_FOREVER), 0);
    return receiver;
}

static void check_free_waits(void)
{
    struct test_thread *receiver = overtake_a_receiver();
    struct test_thread *freer = test_spawn(unmap_and_tell, NULL);
    test_sleep(30 * MS);
    CHECK(!freed);
    thaw();
    test_join(receiver);
    test_join(freer);
}

TEST(free_waits_for_a_receiver_that_is_still_copying_also_in_a_forked_child)
{
    if (UNDER_TSAN)
        test_skip("it waits inside a fault handler, which is not tried under ThreadSanitizer");
    create(FOUR_SLOTS);
    pid_t child = fork_child();
    check_free_waits();
    if (child == 0)
        _exit(0);
    check_child_passed(child);
}

static void select_until_closed(void *unused)
{
    (void)unused;
    char byte;
    size_t chosen;
    lk_case cases[] = {lk_case_recv(chan, &byte), lk_case_cancel(&token)};
    CHECK_EQ(lk_select(cases, 2, &chosen), EPIPE);
}

TEST(long_wait_uses_no_processor_and_does_not_poll)
{
    void (*const waits[])(void *) = {receive_until_ended, send_until_ended, select_until_closed};
    ending = EPIPE;
    for (int i = 0; i < 3 * MEDIA; i++) {
        if (i / 3 == PIPE && waits[i % 3] == select_until_closed)
            continue;
        struct crew crew = {0};
        crew_add_queued(&crew, create(i / 3), waits[i % 3], NULL);
        await_asleep(crew.threads[0]);
        struct usage before = thread_usage(crew.threads[0]);
        test_sleep(60 * MS);
        struct usage after = thread_usage(crew.threads[0]);
        CHECK_LE(after.processor_time - before.processor_time, 10 * MS);
        CHECK_LE(after.sleeps - before.sleeps, 2);
        shut();
        crew_join(&crew);
        destroy();
    }
}
