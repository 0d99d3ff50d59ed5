/* The UART's output, the power switch and the clock, and the port's small services. */
#include "virt.h"

#define UART_DATA LK_DEVICE(uint8_t, 0x10000000)
#define UART_STATUS LK_DEVICE(uint8_t, 0x10000005)
#define FINISHER LK_DEVICE(uint32_t, 0x100000)

enum { UART_HAS_ROOM = 0x20, FINISH_PASS = 0x5555, FINISH_FAIL = 0x3333, PANIC_STATUS = 134 };

__thread int errno;

void lk_uart_write(const char *text)
{
    for (; *text; text++) {
        while (!(UART_STATUS & UART_HAS_ROOM)) {
        }
        UART_DATA = (uint8_t)*text;
    }
}

char *lk_decimal(char *buffer, uint64_t number)
{
    char *start = buffer + 20;
    *start = '\0';
    do
        *--start = (char)('0' + number % 10);
    while (number /= 10);
    return start;
}

void lk_uart_write_number(int64_t number)
{
    char buffer[21];
    lk_uart_write(number < 0 ? "-" : "");
    lk_uart_write(lk_decimal(buffer, number < 0 ? 0 - (uint64_t)number : (uint64_t)number));
}

void lk_power_off(int status)
{
    FINISHER = status ? (uint32_t)status << 16 | FINISH_FAIL : FINISH_PASS;
    for (;;)
        __asm__ __volatile__("wfi");
}

void lk_port_panic(const char *message)
{
    static struct lk_guard only_one;
    lk_port_guard_lock(&only_one);
    lk_uart_write(message);
    lk_power_off(PANIC_STATUS);
}

lk_time lk_port_now(void)
{
    return (lk_time)LK_MTIME * LK_NS_PER_MTIME;
}

bool lk_port_is_due(lk_time time)
{
    return lk_port_now() >= time;
}

unsigned lk_hart_count(void)
{
    return lk_board.hart_count;
}

unsigned lk_port_cpu_count(void)
{
    return lk_board.hart_count;
}

unsigned lk_port_parallelism(void)
{
    return lk_board.hart_count;
}

unsigned lk_port_cpu(void)
{
    return lk_hart_number();
}

/* Only boot contexts ask, and they never move. */
uint32_t lk_port_new_id(void)
{
    return lk_hart_number() + 1;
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
    char digits[21];
    lk_append(lk_append(text, text + size, "hart "), text + size, lk_decimal(digits, id - 1));
}

void lk_port_set_errno(int error)
{
    errno = error;
}

/* There is no heap, no fork and no tool. */

void *lk_port_alloc(size_t size)
{
    (void)size;
    return NULL;
}

void lk_port_free(void *memory)
{
    (void)memory;
}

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

bool lk_port_observed(void)
{
    return false;
}

void lk_port_observe(enum lk_event event, const void *object, const struct lk_tool_task *task)
{
    (void)event, (void)object, (void)task;
}
