/* SysTick as both the clock and the alarm. It counts down to the alarm, and from then on through
 * its whole range, so the time is kept however late the interrupt is served, up to 2^24 cycles. */
#include "cortex_m.h"

#define CONTROL (*LK_SYSTEM(uint32_t, 0x10))
#define RELOAD (*LK_SYSTEM(uint32_t, 0x14))
#define COUNT (*LK_SYSTEM(uint32_t, 0x18))

enum {
    RUNS_AND_INTERRUPTS = 7,
    HAS_WRAPPED = 1 << 16,
    RANGE = 1 << 24,
    LEAST_CYCLES = 256,
    FRACTION = 16
};

static struct {
    lk_time began;      /* the present count */
    uint32_t remainder; /* of that, in the fraction's units */
    uint32_t cycles;    /* that it began with */
    uint32_t cycle_ns;  /* these two have a fraction */
    uint32_t ns_cycles;
} clock;

static void advance(uint32_t cycles)
{
    uint64_t time = (uint64_t)cycles * clock.cycle_ns + clock.remainder;
    clock.began += (lk_time)(time >> FRACTION);
    clock.remainder = (uint32_t)time % (1U << FRACTION);
}

/* Since the count began. It shows 0 for the last cycle of the one before. */
static uint32_t cycles_gone(void)
{
    uint32_t count = COUNT;
    if (CONTROL & HAS_WRAPPED) { /* which reading clears */
        advance(clock.cycles);
        clock.cycles = RANGE;
        count = COUNT;
    }
    return count ? clock.cycles - count : 0;
}

/* A bit at a time, since libgcc's 64-bit division is larger than this file. */
static uint32_t cycle_ns_at(uint32_t hertz)
{
    const uint32_t second = 1000000000;
    uint32_t quotient = second / hertz;
    uint32_t rest = second % hertz;
    for (int bit = 0; bit < FRACTION; bit++) {
        bool fits = rest >= hertz - rest;
        quotient = 2 * quotient + fits;
        rest = 2 * rest - (fits ? hertz : 0);
    }
    return quotient;
}

void lk_clock_start(void)
{
    uint32_t hertz = lk_board_hertz();
    if (hertz < 16000)
        lk_port_panic("latchkey: lk_board_hertz() is below 16,000\n");
    clock.cycle_ns = cycle_ns_at(hertz);
    clock.ns_cycles = UINT32_MAX / clock.cycle_ns;
    clock.cycles = RANGE;
    CONTROL = 0;
    RELOAD = RANGE - 1;
    COUNT = 0;
    CONTROL = RUNS_AND_INTERRUPTS;
}

lk_time lk_port_now(void)
{
    if (LK_UNLIKELY(!clock.cycle_ns))
        lk_cpu_start();
    uintptr_t was = lk_mask();
    uint32_t cycles = cycles_gone();
    lk_time now =
        clock.began + (lk_time)(((uint64_t)cycles * clock.cycle_ns + clock.remainder) >> FRACTION);
    lk_unmask(was);
    return now;
}

/* Replaces the present count, which has lately shown `seen`. An urgent interrupt may hold this up
 * at any step, and for longer than either count. That loses time, but never adds any. */
static void count_down(uint32_t cycles, uint32_t seen)
{
    RELOAD = cycles - 1;
    uint32_t last = COUNT;
    COUNT = 0;
    while (!COUNT) {
    }
    RELOAD = RANGE - 1;
    advance(clock.cycles - (last && last < seen ? last : seen) + 1);
    clock.cycles = cycles;
    if (CONTROL & HAS_WRAPPED) { /* to either value; its interrupt will set the alarm again */
        COUNT = 0;
        advance(cycles);
        clock.cycles = RANGE;
    }
}

/* It may come early, and is then set again. A cycle or two may be lost between the last reading and
 * the write, so the count is left alone if it can be. */
void lk_cpu_set_alarm(lk_time time)
{
    lk_time left = time - lk_port_now();
    uint64_t cycles =
        left <= 0 ? 0
                  : (uint64_t)(left > UINT32_MAX ? UINT32_MAX : (uint32_t)left) * clock.ns_cycles >>
                        FRACTION;
    uint32_t gone = cycles_gone();
    uint32_t count = clock.cycles - gone;
    if (cycles < count && count >= 2 * LEAST_CYCLES) /* or else it is about to come */
        count_down(cycles < LEAST_CYCLES ? LEAST_CYCLES : (uint32_t)cycles + 1, count);
}
