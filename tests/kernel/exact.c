/* Cases for one processor under QEMU's -icount, where an interrupt can be aimed at each instruction
 * in turn. They have their own main(), since they paint the memory for stacks. */
#include "bare.h"

enum {
    PAINT = 0xa5,
    LEAST_STACK = LK_LEAST_STACK + LK_STACK_ALLOWANCE,
    GRAIN = 64,
    POOL = 16 * 1024
};

/* Nanoseconds for each instruction, as scripts/kernel.sh has it. SysTick's shortest count must end
 * before a switch does. */
#ifdef __arm__
#define STEP INT64_C(64)
#else
#define STEP INT64_C(1)
#endif

static volatile bool is_over;
static lk_sem sem;

static void check(bool holds, const char *claim)
{
    if (holds)
        return;
    lk_uart_write("not true: ");
    lk_uart_write(claim);
    lk_uart_write("\n");
    lk_power_off(1);
}

static void spawn(void (*fn)(void *), void *arg, int priority)
{
    lk_fiber_options options = {.priority = priority, .stack_size = 1};
    check(lk_spawn(NULL, &options, fn, arg) == 0, "a fiber is spawned");
}

/* Returns the most that any fiber has used of its stack. Those are inside the boot stack, which
 * must not be taken to mean that a handler is on it. */
static size_t run(void (*first)(void *))
{
    _Alignas(GRAIN) unsigned char pool[POOL];
    is_over = false;
    __builtin_memset(pool, PAINT, sizeof pool);
    lk_set_stack_memory(pool, sizeof pool);
    check(lk_run(&(lk_sched_options){.first_stack_size = 1}, first, NULL) == 0, "a run ends");
    size_t most = 0;
    for (const unsigned char *at = pool; at < pool + sizeof pool; at += GRAIN) {
        if (*(const uint64_t *)at != LK_CANARY)
            continue;
        size_t unused = sizeof(uint64_t);
        while (at[unused] == PAINT)
            unused++;
        check(unused < LEAST_STACK, "every fiber, the first too, has the least stack");
        most = LEAST_STACK - unused > most ? LEAST_STACK - unused : most;
    }
    check(most > 0, "the stacks are found");
    return most;
}

/* Sleeps for many periods, so that some meet the same step of a lower fiber's switch each time. */
static void interrupt_at_every_step(void)
{
    check(lk_set_priority(9) == 0, "a priority is set");
    for (int period = 300; period < 9000; period += 23) {
        float slept = 0; /* in a register that those it preempts also use */
        for (int i = 0; i < 40; i++) {
            lk_sleep_until(lk_after(period * STEP));
            slept += 1;
        }
        check(slept == 40, "a sleeper keeps its floating-point state");
    }
    is_over = true;
}

static void switch_often(void *unused)
{
    (void)unused;
    while (!is_over) {
        lk_sem_post(&sem);
        lk_sem_wait(&sem);
        lk_yield();
    }
}

static void resume_under_fire(void *unused)
{
    (void)unused;
    spawn(switch_often, NULL, 0);
    spawn(switch_often, NULL, 0);
    interrupt_at_every_step();
}

static lk_mutex mutex;
static lk_cond cond;

static void use_much_stack(int source, void *unused)
{
    (void)source, (void)unused;
    volatile char large[2 * LEAST_STACK];
    for (size_t i = 0; i < sizeof large; i += GRAIN)
        large[i] = 0;
}

static void wait_with_deadlines(void *chan)
{
    for (char item[16] = ""; !is_over;) {
        if (lk_mutex_lock_until(&mutex, lk_after(20000 * STEP)) != 0)
            continue;
        lk_cond_signal(&cond);
        (void)lk_cond_wait_until(&cond, &mutex, lk_after(7000 * STEP));
        if (lk_chan_send_until(chan, item, lk_after(9000 * STEP)) != 0)
            (void)lk_chan_recv_until(chan, item, lk_after(11000 * STEP));
        lk_mutex_unlock(&mutex);
    }
}

static void wait_under_fire(void *unused)
{
    (void)unused;
    static char memory[LK_CHAN_SIZE(16, 1)];
    static lk_alarm alarm;
    lk_chan *chan = lk_chan_init(memory, sizeof memory, 16, 1);
    lk_set_priority(9);
    for (int priority = 1; priority <= 3; priority++)
        spawn(wait_with_deadlines, chan, priority);
    lk_alarm_start(&alarm, 0, 31000 * STEP, 2, use_much_stack, NULL);
    interrupt_at_every_step();
    lk_alarm_stop(&alarm);
}

/* Both halves of it change together. */
static uint64_t wide;
static int posts;

static void change_wide_values(int source, void *unused)
{
    (void)source, (void)unused;
    lk_fetch_add(&wide, UINT64_C(0x100000001), LK_RELAXED);
    posts += lk_sem_post(&sem) == 0;
}

static void take_posts(void *taken)
{
    while (!is_over)
        *(int *)taken += lk_sem_wait_until(&sem, lk_after(2900 * STEP)) == 0;
}

static void read_under_fire(void *unused)
{
    (void)unused;
    static lk_alarm alarm;
    static int taken_above;
    int taken = 0;
    lk_time last = 0;
    lk_fiber *higher;
    lk_spawn(&higher, &(lk_fiber_options){.priority = 1, .stack_size = 1}, take_posts,
             &taken_above);
    for (int round = 0; round < 4000; round++) {
        lk_alarm_start(&alarm, lk_after(round * STEP), 0, 2, change_wide_values, NULL);
        for (int i = 0; i < round % 29; i++) /* or the coarse timer may miss the same steps */
            __asm__ __volatile__("nop");
        for (int i = 0; round % 2 && i < 400; i++) {
            uint64_t seen = lk_load(&wide, LK_RELAXED);
            check(seen >> 32 == (uint32_t)seen, "a 64-bit value is never torn");
        }
        for (int i = 0; i < 20; i++) {
            lk_time now = lk_now();
            check(now >= last, "the clock never goes back");
            last = now;
            lk_sem_post(&sem);
            taken += lk_sem_trywait(&sem) - 1;
        }
    }
    lk_alarm_stop(&alarm);
    is_over = true;
    lk_join(higher);
    while (lk_sem_trywait(&sem))
        taken++;
    check(posts > 1000 && taken + taken_above == posts, "every post is taken once");
}

/* Sums that stay in floating-point registers, where there are any. */
static void add_up(void *arg)
{
    float step = (float)(intptr_t)arg;
    while (!is_over) {
        float kept = 0;
        float twice = 0;
        for (int i = 0; i < 100; i++) {
            kept += step;
            twice += 2 * step;
            if (i % 32 == 0)
                lk_yield();
        }
        check(kept == 100 * step && twice == 200 * step, "a fiber keeps its floating-point state");
    }
}

static void multiply(int source, void *unused)
{
    (void)source, (void)unused;
    static volatile float product = 1;
    product = product * 3 / 3;
}

static void add_under_fire(void *unused)
{
    (void)unused;
    static lk_alarm alarm;
    spawn(switch_often, NULL, 0);
    for (intptr_t step = 3; step <= 5; step++)
        spawn(add_up, (void *)step, 0);
    lk_alarm_start(&alarm, 0, 13000 * STEP, 2, multiply, NULL);
    interrupt_at_every_step();
    lk_alarm_stop(&alarm);
}

static int rings;

static void count_ring(int source, void *unused)
{
    (void)source, (void)unused;
    rings++;
}

static void time_alarms(void *unused)
{
    enum { PERIOD = 10000 * STEP, ROUNDS = 2000 };
    (void)unused;
    lk_alarm alarm = {0};
    lk_time start = lk_now();
    lk_alarm_start(&alarm, start + PERIOD, PERIOD, 2, count_ring, NULL);
    lk_sleep_until(start + (int64_t)ROUNDS * PERIOD + PERIOD / 2);
    lk_alarm_stop(&alarm);
    check(rings == ROUNDS, "a period keeps its phase");

    int level = lk_spl_raise(2);
    lk_alarm_start(&alarm, 0, 0, 2, count_ring, NULL);
    for (lk_time until = lk_after(PERIOD); lk_now() < until;) {
    }
    check(lk_alarm_stop(&alarm), "a call that a level has put off can be stopped");
    lk_splx(level);
    check(rings == ROUNDS, "that call is never made");
}

int main(void)
{
    check(run(resume_under_fire) < LEAST_STACK / 2, "interrupts do not pile up on a stack");
    size_t used = run(wait_under_fire);
    run(read_under_fire);
    run(add_under_fire);
    run(time_alarms);
    lk_uart_write("most stack used by timed waits: ");
    lk_uart_write_number((int64_t)used);
    lk_uart_write(" bytes\n");
    return 0;
}
