/* Real interrupts against the locks and the scheduler. */
#include "helpers.h"
#include "port/port.h"

#include <latchkey/uart.h>

enum { LOW_LEVEL = 3, HIGH_LEVEL = 7 };

/* scripts/kernel.sh types the numbers from 1 to this, one to a line. */
enum { LAST_TYPED = 400 };

static void feed_pipe(int source, void *pipe)
{
    CHECK_EQ(source, LK_IRQ_UART);
    CHECK_EQ(lk_spl_level(), LOW_LEVEL);
    while (lk_uart_has_input()) {
        char byte = lk_uart_read();
        CHECK_EQ(lk_pipe_trywrite(pipe, &byte, 1, NULL), 0);
    }
}

TEST(typed_bytes_reach_a_reader_in_order)
{
    static char memory[LK_PIPE_SIZE(2048)];
    lk_pipe *pipe = lk_pipe_init(memory, sizeof memory, 2048);
    CHECK_EQ(lk_spl_attach(LK_IRQ_UART, LOW_LEVEL, feed_pipe, pipe), 0);
    lk_uart_listen(true);
    for (int wanted = 1; wanted <= LAST_TYPED; wanted++) {
        int number = 0;
        for (char byte; lk_pipe_read(pipe, &byte, 1) == 1 && byte != '\n';)
            number = 10 * number + byte - '0';
        CHECK_EQ(number, wanted);
    }
    lk_uart_listen(false);
    CHECK_EQ(lk_spl_detach(LK_IRQ_UART), 0);
}

/* Worker 0 is on the hart that gets the interrupts. Returns with the level raised there. */
static void move_to_hart_0(int level)
{
    do {
        lk_splx(0);
        test_sleep(100 * US);
        lk_spl_raise(level);
    } while (lk_port_cpu() != 0);
}

/* Has the UART interrupt at once, with no input. */
static void raise_uart(bool raises)
{
#ifdef __riscv
    enum { CAN_SEND = 2 };
    LK_UART_INTERRUPTS = raises ? CAN_SEND : 0;
#else
    LK_NVIC_PEND = (uint32_t)raises << LK_IRQ_UART;
#endif
}

struct order {
    int sources[2];
    atomic_int count;
};

static void note_source(int source, void *arg)
{
    struct order *order = arg;
    if (source == LK_IRQ_UART)
        raise_uart(false);
    int count = order->count;
    if (count < 2 && (count == 0 || order->sources[0] != source)) {
        order->sources[count] = source;
        order->count = count + 1;
    }
}

static void put_off_both(int uart_level, int tick_level)
{
    struct order order = {0};
    move_to_hart_0(LK_SPL_MAX);
    CHECK_EQ(lk_spl_attach(LK_IRQ_UART, uart_level, note_source, &order), 0);
    CHECK_EQ(lk_spl_attach(LK_IRQ_TICK, tick_level, note_source, &order), 0);
    raise_uart(true);
    for (int ticks = 0; ticks < 3; ticks++)
        __asm__ __volatile__("wfi");
    busy_until(lk_after(3 * MS));
    __asm__ __volatile__("wfi");
    CHECK_EQ(order.count, 0);
    lk_splx(LOW_LEVEL);
    CHECK_EQ(order.count, 1);
    lk_splx(0);
    CHECK_EQ(order.count, 2);
    CHECK_EQ(order.sources[0], uart_level > tick_level ? LK_IRQ_UART : LK_IRQ_TICK);
    CHECK_EQ(lk_spl_detach(LK_IRQ_UART), 0);
    CHECK_EQ(lk_spl_detach(LK_IRQ_TICK), 0);
}

TEST(masked_interrupts_wait_and_run_highest_first)
{
    put_off_both(LOW_LEVEL, HIGH_LEVEL);
    put_off_both(HIGH_LEVEL, LOW_LEVEL);
}

static void count_tick(int source, void *ticks)
{
    (void)source;
    ++*(atomic_int *)ticks;
}

/* A guard is held too briefly for the other cases to be sure of an interrupt meeting one. */
TEST(no_handler_runs_while_a_guard_is_held)
{
    static struct lk_guard guard;
    static atomic_int ticks;
    move_to_hart_0(LK_SPL_PREEMPT);
    CHECK_EQ(lk_spl_attach(LK_IRQ_TICK, HIGH_LEVEL, count_tick, &ticks), 0);
    lk_port_guard_lock(&guard);
    int before = ticks;
    for (int i = 0; i < 3; i++)
        lk_arch_wait_for_interrupt();
    int after = ticks;
    lk_port_guard_unlock(&guard);
    CHECK_EQ(after, before);
    while (ticks == after)
        continue;
    CHECK_EQ(lk_spl_detach(LK_IRQ_TICK), 0);
    lk_splx(0);
}

/* A handler and busy fibers all use one semaphore's queue and one channel. */
struct storm {
    lk_sem sem;
    lk_chan *chan;
    lk_spl_spin lock;
    int64_t posted; /* these three under the lock */
    int64_t taken;
    int64_t in_channel;
    atomic_bool over;
};

static void post_and_send(int source, void *arg)
{
    (void)source;
    struct storm *storm = arg;
    lk_spl_spin_lock(&storm->lock);
    if (!storm->over) {
        CHECK_EQ(lk_sem_post(&storm->sem), 0);
        storm->posted++;
        storm->in_channel += lk_chan_trysend(storm->chan, NULL) == 0;
    }
    lk_spl_spin_unlock(&storm->lock);
}

static void weather(void *arg)
{
    struct storm *storm = arg;
    for (uint64_t seed = (uintptr_t)&seed; !storm->over;) {
        bool took = lk_sem_wait_until(&storm->sem, lk_after(random_below(&seed, 20 * US))) == 0;
        bool received =
            lk_chan_recv_until(storm->chan, NULL, lk_after(random_below(&seed, 20 * US))) == 0;
        CHECK_LE(lk_waiter_count(&storm->sem), 8);
        lk_spl_spin_lock(&storm->lock);
        storm->taken += took;
        storm->in_channel -= received;
        lk_spl_spin_unlock(&storm->lock);
    }
}

/* Not on the stack: a handler on hart 0 may still be looking when the case ends. */
TEST(posts_and_sends_from_a_handler_are_never_lost)
{
    static char memory[LK_CHAN_SIZE(0, 2)];
    static struct storm storm;
    storm.chan = lk_chan_init(memory, sizeof memory, 0, 2);
    struct crew crew = {0};
    crew_add(&crew, 8, weather, &storm);
    CHECK_EQ(lk_spl_attach(LK_IRQ_TICK, HIGH_LEVEL, post_and_send, &storm), 0);
    for (int64_t posted = 0; posted < 300;) {
        test_sleep(5 * MS);
        lk_spl_spin_lock(&storm.lock);
        posted = storm.posted;
        storm.over = posted >= 300;
        lk_spl_spin_unlock(&storm.lock);
    }
    CHECK_EQ(lk_spl_detach(LK_IRQ_TICK), 0);
    crew_join(&crew);
    while (lk_sem_trywait(&storm.sem))
        storm.taken++;
    while (lk_chan_tryrecv(storm.chan, NULL) == 0)
        storm.in_channel--;
    CHECK_EQ(storm.taken, storm.posted);
    CHECK_EQ(storm.in_channel, 0);
}

struct relay {
    atomic_uint turn;
    atomic_uint joined;
};

enum { RUNNERS = 10, LAPS = 2 };

static void run_relay(void *arg)
{
    struct relay *relay = arg;
    for (unsigned mine = relay->joined++; mine < RUNNERS * LAPS; mine += RUNNERS) {
        while (relay->turn != mine) {
        }
        relay->turn++;
    }
}

TEST(fibers_that_never_yield_all_get_turns)
{
    struct relay relay = {0};
    run_threads(RUNNERS, run_relay, &relay);
    CHECK_EQ(relay.turn, RUNNERS * LAPS);
}

static void count_ticks(int source, void *count)
{
    (void)source;
    ++*(atomic_int *)count;
}

TEST(interrupts_stay_on_while_a_mutex_is_held)
{
    static atomic_int ticks;
    lk_mutex mutex = LK_INIT;
    move_to_hart_0(LK_SPL_PREEMPT);
    LK_SCOPED_LOCK(&mutex);
    CHECK_EQ(lk_spl_attach(LK_IRQ_TICK, LOW_LEVEL, count_ticks, &ticks), 0);
    while (ticks < 3) {
    }
    CHECK_EQ(lk_spl_detach(LK_IRQ_TICK), 0);
    lk_splx(0);
}

static void do_nothing(void *unused)
{
    (void)unused;
}

TEST(there_is_no_heap_and_stacks_run_out_cleanly)
{
    CHECK(lk_chan_new(8, 8) == NULL);
    CHECK_EQ(errno, ENOMEM);
    CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.stack_size = 64 << 20}, do_nothing, NULL), ENOMEM);
    CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.stack_size = SIZE_MAX}, do_nothing, NULL), ENOMEM);
    test_join(test_spawn(do_nothing, NULL));
}

struct scrum {
    lk_mutex mutex;
    atomic_bool over;
};

enum { SLEEPERS = 20, JOSTLERS = 6 };

static void wait_for_mutex(void *arg)
{
    LK_SCOPED_LOCK(&((struct scrum *)arg)->mutex);
}

/* Spends most of its time under one guard, joining and leaving a queue that others walk. */
static void jostle(void *arg)
{
    struct scrum *scrum = arg;
    while (!scrum->over) {
        CHECK_EQ(lk_mutex_lock_until(&scrum->mutex, 0), ETIMEDOUT);
        CHECK_LE(lk_waiter_count(&scrum->mutex) - SLEEPERS, JOSTLERS);
    }
}

TEST(a_queue_stays_whole_while_every_hart_changes_it)
{
    struct scrum scrum = {0};
    struct crew sleepers = {0};
    struct crew jostlers = {0};
    lk_mutex_lock(&scrum.mutex);
    for (int i = 0; i < SLEEPERS; i++)
        crew_add_queued(&sleepers, &scrum.mutex, wait_for_mutex, &scrum);
    crew_add(&jostlers, JOSTLERS, jostle, &scrum);
    test_sleep(2 * SECOND);
    scrum.over = true;
    crew_join(&jostlers);
    CHECK_EQ(lk_waiter_count(&scrum.mutex), SLEEPERS);
    lk_mutex_unlock(&scrum.mutex);
    crew_join(&sleepers);
}
