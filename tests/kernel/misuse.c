/* Commits the mistake that the first byte typed chooses. Each must end in a panic. */
#include <latchkey/uart.h>

static lk_mutex mutex;
static lk_sem empty;

static void block(int source, void *unused)
{
    (void)source, (void)unused;
    lk_sem_wait(&empty);
}

static void fill_stack(void *unused)
{
    (void)unused;
    volatile char large[4096];
    for (size_t i = 0; i < sizeof large; i++)
        large[i] = 1;
    lk_sem_wait(&empty);
}

static void misuse(void *unused) LK_NO_ANALYSIS
{
    (void)unused;
    while (!lk_uart_has_input()) {
    }
    switch (lk_uart_read()) {
    case 'r':
        lk_mutex_lock(&mutex);
        lk_mutex_lock(&mutex);
        break;
    case 'b':
        lk_spl_attach(LK_IRQ_TICK, 2, block, NULL);
        lk_sem_wait(&empty);
        break;
    default:
        /* It overflows into the first fiber, which never runs again. */
        lk_spawn(NULL, &(lk_fiber_options){.stack_size = 4000, .name = "greedy"}, fill_stack, NULL);
        lk_sem_wait(&empty);
    }
}

int main(void)
{
    static char stacks[64 * 1024];
    lk_set_stack_memory(stacks, sizeof stacks);
    return lk_run(NULL, misuse, NULL);
}
