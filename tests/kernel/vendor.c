/* A Cortex-M program as a vendor's tools would start it: its own interrupt handler in its own
 * vector table, and newlib's heap and errno. With 'u' typed, that handler is too urgent to use the
 * library, which must say so. */
#include <errno.h>
#include <latchkey/uart.h>
#include <stdlib.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_RELOAD REGISTER(0x40000008)
#define TIMER_CLEAR REGISTER(0x4000000c)
#define NVIC_ENABLE REGISTER(0xe000e100)
#define NVIC_PRIORITIES ((volatile uint8_t *)0xe000e400)

enum { TIMER_IRQ = 8, RUNS_AND_INTERRUPTS = 9, TICKS = 300 };

static lk_sem ticks;
static volatile int posts, taken;
static volatile bool is_over;

void TIMER0_Handler(void);
void *grow_heap(ptrdiff_t size) __asm__("_sbrk");

void TIMER0_Handler(void)
{
    TIMER_CLEAR = 1;
    posts++;
    lk_sem_post(&ticks);
}

void *grow_heap(ptrdiff_t size)
{
    static _Alignas(8) char heap[64 * 1024];
    static ptrdiff_t used;
    if (size > (ptrdiff_t)sizeof heap - used)
        lk_power_off(2);
    /* This is inside malloc(), so a post must not let another fiber in. */
    for (int before = taken, until = posts + 2; posts < until;) {
        if (taken != before)
            lk_power_off(4);
    }
    used += size;
    return heap + used - size;
}

static void use_newlib(int mine)
{
    errno = mine;
    volatile int *blocks[8];
    for (size_t i = 0; i < 8; i++)
        *(blocks[i] = malloc(8 * (i + 1))) = mine;
    for (size_t i = 0; i < 8; i++) {
        if (*blocks[i] != mine || *(volatile int *)&errno != mine)
            lk_power_off(3);
        free((void *)blocks[i]);
    }
}

static void never_wait(void *unused)
{
    (void)unused;
    for (int posted; posted = posts, !is_over;) {
        if (taken < posted) /* the switch has waited for a tick */
            lk_power_off(5);
        use_newlib(EDOM);
    }
}

static void first(void *unused)
{
    (void)unused;
    while (!lk_uart_has_input()) {
    }
    NVIC_PRIORITIES[TIMER_IRQ] = lk_uart_read() == 'u' ? 0 : 0x80;
    lk_set_priority(1);
    lk_spawn(NULL, &(lk_fiber_options){.priority = 0}, never_wait, NULL);
    TIMER_RELOAD = 5003;
    TIMER_CONTROL = RUNS_AND_INTERRUPTS;
    NVIC_ENABLE = 1U << TIMER_IRQ;
    while (taken < TICKS) {
        lk_sem_wait(&ticks);
        taken++;
        use_newlib(ERANGE);
    }
    is_over = true;
}

int main(void)
{
    static char stacks[64 * 1024];
    lk_set_stack_memory(stacks, sizeof stacks);
    return lk_run(NULL, first, NULL);
}
