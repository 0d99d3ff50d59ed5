/* The keyboard: the UART's interrupt feeds a pipe, from which one thread reads.
 *
 * A byte leaves the UART only once there is room for it. Until then the UART is silenced, and
 * interrupts again as soon as the reader lets it. A byte that the handler had taken and put aside
 * would wait for the next key to bring the handler back. */
#include "kernel.h"

enum { UART_LEVEL = 5, CAPACITY = 256 };

lk_pipe *input;
static lk_sem room;

/* Only try forms are allowed here. It silences the UART before it looks for room, so a reader on
 * another hart that makes room too late to be seen has the last word. */
static void on_uart(int source, void *unused)
{
    (void)source, (void)unused;
    lk_uart_listen(false);
    while (lk_uart_has_input()) {
        if (!lk_sem_trywait(&room))
            return;
        char byte = lk_uart_read();
        if (lk_pipe_trywrite(input, &byte, 1, NULL) != 0)
            lk_power_off(1);
    }
    lk_uart_listen(true);
}

void start_input(void)
{
    static char memory[LK_PIPE_SIZE(CAPACITY)];
    input = lk_pipe_init(memory, sizeof memory, CAPACITY);
    lk_sem_init(&room, CAPACITY);
    lk_spl_attach(LK_IRQ_UART, UART_LEVEL, on_uart, NULL);
    lk_uart_listen(true);
}

char read_key(void)
{
    char key = '\0';
    lk_pipe_read(input, &key, 1);
    lk_sem_post(&room);
    lk_uart_listen(true);
    return key;
}
