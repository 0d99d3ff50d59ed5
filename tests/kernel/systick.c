/* The Cortex-M clock against another timer of the board's, under QEMU's -icount at about one
 * instruction a cycle. It is linked with --wrap=lk_board_hertz. */
#include <latchkey/board.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define URGENT_CONTROL REGISTER(0x40000000)
#define URGENT_RELOAD REGISTER(0x40000008)
#define URGENT_CLEAR REGISTER(0x4000000c)
#define WATCH_CONTROL REGISTER(0x40001000)
#define WATCH_COUNT REGISTER(0x40001004)
#define WATCH_RELOAD REGISTER(0x40001008)
#define SYSTICK_CONTROL REGISTER(0xe000e010)
#define SYSTICK_RELOAD REGISTER(0xe000e014)
#define NVIC_ENABLE REGISTER(0xe000e100)
#define RESET REGISTER(0xe000ed0c)
#define BOOTS REGISTER(0x20000000) /* which the start-up code leaves alone */

enum { URGENT_IRQ = 8, RUNS = 1, INTERRUPTS = 8, CYCLE_NS = 40, MS = 1000000 };
enum { VENDOR_PERIOD = 150, WATCH_CRYSTAL = 32768 };

static uint32_t hertz = 1000 * MS / CYCLE_NS;
static uint32_t began_at_count;
static lk_time began;

void TIMER0_Handler(void);
uint32_t claimed_hertz(void) __asm__("__wrap_lk_board_hertz");

uint32_t claimed_hertz(void)
{
    return hertz;
}

static void check_at_most(int64_t value, int64_t most, const char *what)
{
    if (value <= most && value >= -most)
        return;
    lk_uart_write(what);
    lk_uart_write(" is ");
    lk_uart_write_number(value);
    lk_uart_write("\n");
    lk_power_off(1);
}

static void start_watch(void)
{
    began = lk_now();
    began_at_count = WATCH_COUNT;
}

/* In parts per million. */
static int64_t drift(void)
{
    lk_time ours = lk_now() - began;
    lk_time real = (lk_time)(began_at_count - WATCH_COUNT) * 1000 * MS / hertz;
    return (ours - real) * 1000000 / real;
}

/* Takes longer than the shortest count, and comes at no fixed place. */
void TIMER0_Handler(void)
{
    static uint32_t calls;
    URGENT_CLEAR = 1;
    for (volatile int i = 0; i < 200; i++) {
    }
    URGENT_RELOAD = 3000 + calls++ * 37 % 1009;
}

static void keep_time(void *unused)
{
    (void)unused;
    start_watch();
    while (lk_now() - began < 500 * MS) {
    }
    check_at_most(drift(), 100, "under the tick, the drift");

    URGENT_RELOAD = 3000;
    URGENT_CONTROL = RUNS | INTERRUPTS;
    NVIC_ENABLE = 1U << URGENT_IRQ;
    start_watch();
    for (int i = 0; i < 20000; i++) {
        lk_time due = lk_after(20000 + i);
        lk_sleep_until(due);
        check_at_most(lk_now() - due, MS, "under urgent interrupts, the lateness");
    }
    check_at_most(drift(), 10000, "under urgent interrupts, the drift");
    URGENT_CONTROL = 0;

    lk_time due = lk_after(INT64_C(100000) * MS);
    lk_sleep_until(due);
    check_at_most(lk_now() - due, MS, "after a long sleep, the lateness");
}

/* A vendor's code leaves SysTick running, at first at the most urgent priority. Each boot has it
 * come at another step of the library's start. */
static void take_over_systick(void)
{
    SYSTICK_RELOAD = VENDOR_PERIOD;
    SYSTICK_CONTROL = 7;
    if (BOOTS % 2)
        __asm__ __volatile__("nop");
    uint32_t turns = BOOTS / 2 + 1;
    __asm__ __volatile__("1: subs %0, #1\n\tbne 1b" : "+r"(turns) : : "cc");
    lk_now();
}

static void keep_time_at_an_odd_rate(void)
{
    hertz = WATCH_CRYSTAL;
    start_watch();
    while (began_at_count - WATCH_COUNT < 1000000) {
    }
    check_at_most(drift(), 100, "at 32,768 Hz, the drift");
}

int main(void)
{
    static char stacks[32 * 1024];
    WATCH_RELOAD = UINT32_MAX;
    WATCH_CONTROL = RUNS;
    if (BOOTS > 2 * VENDOR_PERIOD) {
        lk_set_stack_memory(stacks, sizeof stacks);
        return lk_run(NULL, keep_time, NULL);
    }
    if (BOOTS++)
        take_over_systick();
    else
        keep_time_at_an_odd_rate();
    RESET = 0x05fa0004;
    for (;;) {
    }
}
