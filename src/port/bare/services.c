/* The port's small services. */
#include "bare.h"

enum { PANIC_STATUS = 134 };

void lk_uart_write(const char *text)
{
    lk_board_write(text);
}

char *lk_decimal(char *buffer, uint32_t number)
{
    char *start = buffer + 10;
    *start = '\0';
    do
        *--start = (char)('0' + number % 10);
    while (number /= 10);
    return start;
}

void lk_uart_write_number(int64_t number)
{
    char buffer[21] = "";
    char *start = buffer + sizeof buffer - 1;
    uint64_t left = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    do
        *--start = (char)('0' + left % 10);
    while (left /= 10);
    lk_board_write(number < 0 ? "-" : "");
    lk_board_write(start);
}

void lk_power_off(int status)
{
    lk_board_stop(status);
}

void lk_port_panic(const char *message)
{
    static uint32_t is_panicking;
    lk_mask();
    while (!LK_ALONE && lk_swap(&is_panicking, true, LK_RELAXED))
        lk_arch_relax();
    lk_board_write(message);
    lk_board_stop(PANIC_STATUS);
}

bool lk_port_is_due(lk_time time)
{
    return lk_port_now() >= time;
}

unsigned lk_port_cpu_count(void)
{
    return LK_ALONE ? 1 : lk_hart_count();
}

unsigned lk_port_parallelism(void)
{
    return lk_port_cpu_count();
}

unsigned lk_port_cpu(void)
{
    return lk_arch_cpu();
}

/* Only boot contexts ask, and they never move. */
uint32_t lk_port_new_id(void)
{
    return lk_arch_cpu() + 1;
}

/* Masking closes the gap between the test and the sleep, which a masked interrupt still ends. */
void lk_wait_for_change(const uint32_t *word, uint32_t value)
{
    for (bool waits = true; waits;) {
        uintptr_t was = lk_mask();
        waits = lk_load(word, LK_ACQUIRE) == value;
        lk_masking_ends(); /* sleeping delays no interrupt */
        if (waits)
            lk_arch_wait_for_interrupt();
        lk_masking_begins();
        lk_unmask(was);
    }
}

/* Fibers sleep in the scheduler. This serves main(), outside lk_run(), and it spins. */
bool lk_port_block(uint32_t *word, uint32_t value, lk_time deadline)
{
#ifdef LK_SINGLE_THREAD
    if (deadline == LK_FOREVER)
        lk_port_panic(
            "latchkey: the only thread waits, with no deadline, for something to happen\n");
#endif
    while (lk_load(word, LK_RELAXED) == value) {
        if (lk_port_now() >= deadline)
            return false;
        lk_arch_relax();
    }
    return true;
}

void lk_port_yield(void)
{
    lk_arch_relax();
}

char *lk_append(char *text, const char *end, const char *words)
{
    while (*words && text + 1 < end)
        *text++ = *words++;
    *text = '\0';
    return text;
}

void lk_port_describe(uint32_t id, char *text, size_t size)
{
    char digits[11];
    lk_append(lk_append(text, text + size, "hart "), text + size, lk_decimal(digits, id - 1));
}

void lk_port_set_errno(int error)
{
    errno = error;
}

/* There is no fork and no tool. */

uint32_t lk_port_generation(void)
{
    return 0;
}

bool lk_port_left_behind(uint32_t id)
{
    (void)id;
    return false;
}

void lk_port_at_fork(void (*in_child)(void))
{
    (void)in_child;
}

void lk_port_wipe_on_fork(void *start, size_t size)
{
    (void)start, (void)size;
}

void lk_port_observe(enum lk_event event, const void *object, const struct lk_tool_task *task)
{
    (void)event, (void)object, (void)task;
}
