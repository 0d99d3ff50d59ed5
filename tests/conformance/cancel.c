/* Cancellation tokens, with every kind of wait. */
#include "kinds.h"

#define DISTANT (1000 * SECOND)

struct visit {
    struct gate gate;
    lk_cancel token;
};

static void pass_with_token(void *arg)
{
    struct visit *visit = arg;
    LK_SCOPED_CANCEL(&visit->token);
    visit->gate.result = gate_pass(&visit->gate, visit->gate.deadline);
    visit->gate.returned = true;
}

static void cancel_at_gate(struct visit *visit, const struct wait_kind *kind, lk_time deadline)
{
    struct gate *gate = &visit->gate;
    lk_cancel_init(&visit->token, NULL);
    gate_init(gate, kind, NULL);
    gate_close(gate);
    gate->deadline = deadline;
    gate->visitor = test_spawn(pass_with_token, visit);
    YIELD_UNTIL(kind->waiters(gate) > 0);
    lk_cancel_request(&visit->token);
}

TEST_WAITS(token_ends_a_wait_that_has_a_deadline, QUEUED)
{
    struct visit visit;
    cancel_at_gate(&visit, kind, lk_after(DISTANT));
    CHECK_EQ(gate_result(&visit.gate), ECANCELED);
    CHECK_EQ(kind->waiters(&visit.gate), 0);
    visit.gate.visitor = test_spawn(pass_with_token, &visit);
    CHECK_EQ(gate_result(&visit.gate), ECANCELED);
    gate_send(&visit.gate, LK_FOREVER);
    gate_open(&visit.gate);
    CHECK_EQ(gate_result(&visit.gate), 0);
}

TEST_WAITS(token_never_ends_a_plain_wait, QUEUED)
{
    struct visit visit;
    cancel_at_gate(&visit, kind, LK_FOREVER);
    test_sleep(3 * MS);
    CHECK(!visit.gate.returned);
    gate_open(&visit.gate);
    CHECK_EQ(gate_result(&visit.gate), 0);
}

enum call { RECV, RECV_MANY, SELECT, READ, SEND, SEND_MANY, WRITE, CALLS };

struct transfer {
    enum call call;
    bool plain;
    lk_chan *chan;
    lk_pipe *pipe;
    lk_cancel token;
    unsigned char chan_memory[LK_CHAN_SIZE(1, 1)], pipe_memory[LK_PIPE_SIZE(1)];
};

static int call_plain(const struct transfer *transfer, char *byte, size_t *moved)
{
    lk_case only = lk_case_recv(transfer->chan, byte);
    switch (transfer->call) {
    case RECV:
        return lk_chan_recv(transfer->chan, byte);
    case RECV_MANY:
        return lk_chan_recv_many(transfer->chan, byte, 1, moved);
    case SELECT:
        return lk_select(&only, 1, moved);
    case READ:
        return lk_pipe_read(transfer->pipe, byte, 1) == 1 ? 0 : EPIPE;
    case SEND:
        return lk_chan_send(transfer->chan, byte);
    case SEND_MANY:
        return lk_chan_send_many(transfer->chan, byte, 1, moved);
    default:
        return lk_pipe_write(transfer->pipe, byte, 1) == 1 ? 0 : EPIPE;
    }
}

static int call_until(const struct transfer *transfer, char *byte, size_t *moved)
{
    lk_case only = lk_case_recv(transfer->chan, byte);
    switch (transfer->call) {
    case RECV:
        return lk_chan_recv_until(transfer->chan, byte, LK_FOREVER);
    case RECV_MANY:
        return lk_chan_recv_many_until(transfer->chan, byte, 1, moved, LK_FOREVER);
    case SELECT:
        return lk_select_until(&only, 1, moved, LK_FOREVER);
    case READ:
        return lk_pipe_read_until(transfer->pipe, byte, 1, moved, LK_FOREVER);
    case SEND:
        return lk_chan_send_until(transfer->chan, byte, LK_FOREVER);
    case SEND_MANY:
        return lk_chan_send_many_until(transfer->chan, byte, 1, moved, LK_FOREVER);
    default:
        return lk_pipe_write_until(transfer->pipe, byte, 1, moved, LK_FOREVER);
    }
}

static void call_with_token(void *arg)
{
    struct transfer *transfer = arg;
    char byte = 0;
    size_t moved = 0;
    LK_SCOPED_CANCEL(&transfer->token);
    if (transfer->plain) {
        CHECK_EQ(call_plain(transfer, &byte, &moved), 0);
    } else {
        CHECK_EQ(call_until(transfer, &byte, &moved), ECANCELED);
        CHECK_EQ(moved, transfer->call == SELECT);
    }
}

static void check_transfer(enum call call, size_t capacity, bool plain)
{
    struct transfer transfer = {.call = call, .plain = plain};
    struct crew crew = {0};
    transfer.chan = lk_chan_init(transfer.chan_memory, sizeof(transfer.chan_memory), 1, capacity);
    transfer.pipe = lk_pipe_init(transfer.pipe_memory, sizeof(transfer.pipe_memory), 1);
    void *object = call == READ || call == WRITE ? (void *)transfer.pipe : transfer.chan;
    char byte = 0;
    if (call >= SEND) {
        CHECK_EQ(lk_chan_trysend(transfer.chan, &byte), capacity ? 0 : EAGAIN);
        CHECK_EQ(lk_pipe_write(transfer.pipe, &byte, 1), 1);
    }
    crew_add_queued(&crew, object, call_with_token, &transfer);
    lk_cancel_request(&transfer.token);
    if (plain) {
        static const enum call peers[CALLS] = {SEND, SEND, SEND, WRITE, RECV, RECV, READ};
        struct transfer peer = {.call = peers[call], .chan = transfer.chan, .pipe = transfer.pipe};
        test_sleep(MS);
        CHECK_EQ(call_plain(&peer, &byte, NULL), 0);
    } else {
        call_with_token(&transfer);
    }
    crew_join(&crew);
    CHECK_EQ(lk_waiter_count(object), 0);
}

TEST(token_ends_every_until_form_of_a_transfer_and_no_plain_one)
{
    for (int call = 0; call < CALLS; call++) {
        for (size_t i = 0; i < 4; i++)
            check_transfer((enum call)call, i / 2, i % 2);
    }
}

TEST(call_that_need_not_wait_succeeds_and_bindings_nest)
{
    lk_cancel outer = {0};
    lk_cancel inner = {0};
    lk_sem sem = LK_INIT;
    lk_cancel_request(&outer);
    CHECK(lk_cancel_bind(&outer) == NULL);
    {
        LK_SCOPED_CANCEL(&inner);
        CHECK_EQ(lk_sem_wait_until(&sem, lk_after(MS)), ETIMEDOUT);
    }
    CHECK_EQ(lk_sem_post(&sem), 0);
    CHECK_EQ(lk_sem_wait_until(&sem, LK_FOREVER), 0);
    CHECK_EQ(lk_sem_wait_until(&sem, LK_FOREVER), ECANCELED);
    CHECK(lk_cancel_bind(NULL) == &outer);
    CHECK_EQ(lk_sem_wait_until(&sem, lk_after(MS)), ETIMEDOUT);
}

enum { DEPTH = 200, HEIRS = 20 };

struct family {
    lk_cancel line[DEPTH];
    lk_sem never;
    atomic_size_t started, cancelled;
};

static void wait_as_descendant(void *arg)
{
    struct family *family = arg;
    lk_cancel own;
    lk_cancel_init(&own, &family->line[family->started++ * (DEPTH / HEIRS)]);
    CHECK(lk_cancel_bind(&own) == NULL);
    CHECK_EQ(lk_sem_wait_until(&family->never, LK_FOREVER), ECANCELED);
    CHECK(lk_cancel_requested(&own));
    lk_cancel_bind(NULL);
    family->cancelled++;
}

TEST(request_wakes_the_waiters_of_all_descendants_and_no_others)
{
    struct family family = {0};
    struct crew crew = {0};
    for (size_t i = 1; i < DEPTH; i++)
        lk_cancel_init(&family.line[i], &family.line[i - 1]);
    LK_SCOPED_CANCEL(&family.line[0]);
    crew_add(&crew, HEIRS, wait_as_descendant, &family);
    YIELD_UNTIL(lk_waiter_count(&family.never) == HEIRS);
    for (int twice = 0; twice < 2; twice++)
        lk_cancel_request(&family.line[DEPTH / 2]);
    YIELD_UNTIL(family.cancelled >= HEIRS / 2);
    for (size_t i = 0; i < DEPTH; i++)
        CHECK_EQ(lk_cancel_requested(&family.line[i]), i >= DEPTH / 2);
    CHECK_EQ(family.cancelled, HEIRS / 2);
    lk_cancel_request(&family.line[0]);
    crew_join(&crew);
}

struct signalled {
    struct monitor monitor;
    lk_cancel token;
    int result;
};

static void wait_cancellably(void *arg)
{
    struct signalled *state = arg;
    LK_SCOPED_CANCEL(&state->token);
    LK_SCOPED_LOCK(&state->monitor.mutex);
    state->result = lk_cond_wait_until(&state->monitor.cond, &state->monitor.mutex, LK_FOREVER);
    lk_mutex_assert_held(&state->monitor.mutex);
}

static void wait_plainly(void *arg)
{
    struct monitor *monitor = arg;
    LK_SCOPED_LOCK(&monitor->mutex);
    lk_cond_wait(&monitor->cond, &monitor->mutex);
}

/* If the first waiter says that it was cancelled, the one signal must have gone to the second. */
TEST(cancelled_condition_wait_loses_no_signal)
{
    uint64_t random = 1;
    REPEAT_FOR (60 * MS) {
        struct signalled state = {0};
        struct crew first = {0};
        struct crew second = {0};
        lk_cond *cond = &state.monitor.cond;
        crew_add_queued(&first, cond, wait_cancellably, &state);
        crew_add_queued(&second, cond, wait_plainly, &state.monitor);
        uint32_t choice = random_below(&random, 4);
        if (choice & 1)
            lk_cancel_request(&state.token);
        busy_until(lk_after(random_below(&random, 1U << random_below(&random, 17))));
        lk_mutex_lock(&state.monitor.mutex);
        lk_cond_signal(cond);
        lk_cancel_request(&state.token);
        if (choice & 2)
            test_yield();
        lk_mutex_unlock(&state.monitor.mutex);
        crew_join(&first);
        if (state.result == 0)
            lk_cond_signal(cond);
        else
            CHECK_EQ(state.result, ECANCELED);
        crew_join(&second);
    }
}

struct cycle {
    lk_mutex first, second;
    lk_cancel token;
    lk_barrier holding;
};

static void lock_forwards(void *arg)
{
    struct cycle *cycle = arg;
    LK_SCOPED_CANCEL(&cycle->token);
    LK_SCOPED_LOCK(&cycle->first);
    lk_barrier_wait(&cycle->holding);
    int result = lk_mutex_lock_until(&cycle->second, LK_FOREVER);
    if (result == 0)
        lk_mutex_unlock(&cycle->second);
    CHECK_EQ(result, ECANCELED);
}

static void lock_backwards(void *arg)
{
    struct cycle *cycle = arg;
    LK_SCOPED_LOCK(&cycle->second);
    lk_barrier_wait(&cycle->holding);
    LK_SCOPED_LOCK(&cycle->first);
}

/* A report would abort. */
TEST(cycle_that_a_token_can_break_is_no_deadlock)
{
    struct cycle cycle = {0};
    struct crew crew = {0};
    lk_misuse_handler previous = lk_set_misuse_handler(NULL);
    CHECK_EQ(lk_barrier_init(&cycle.holding, 2), 0);
    crew_add(&crew, 1, lock_forwards, &cycle);
    crew_add(&crew, 1, lock_backwards, &cycle);
    YIELD_UNTIL(lk_waiter_count(&cycle.first) + lk_waiter_count(&cycle.second) == 2);
    test_sleep(50 * MS);
    lk_cancel_request(&cycle.token);
    crew_join(&crew);
    lk_set_misuse_handler(previous);
}
