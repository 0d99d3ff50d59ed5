/* A tiny kernel, and the thread that reads its commands. */
#include "kernel.h"

enum { CONSOLE_PRIORITY = 20, MOST_THREADS = 16, LINE = 32, DELETE = 0x7f };

static lk_sem never_posted;
static lk_cancel stop;

static bool is(const char *a, const char *b)
{
    while (*a && *a == *b)
        a++, b++;
    return *a == *b;
}

static void write_column(const char *text, int width)
{
    lk_uart_write(text);
    for (; *text; text++)
        width--;
    while (width-- > 0)
        lk_uart_write(" ");
}

static const char *name_of(const void *object)
{
    if (object == input)
        return " for input";
    if (object == &ledger)
        return " for ledger";
    return object == &never_posted ? " for work" : "";
}

void list_threads(void)
{
    lk_fiber_info threads[MOST_THREADS];
    for (size_t left = lk_list_fibers(threads, MOST_THREADS); left--;) {
        const lk_fiber_info *thread = &threads[left];
        lk_uart_write("  ");
        write_column(thread->name, 10);
        lk_uart_write("priority ");
        lk_uart_write_number(thread->priority);
        if (thread->priority != thread->base_priority) {
            lk_uart_write(" (its own is ");
            lk_uart_write_number(thread->base_priority);
            lk_uart_write(")");
        }
        lk_uart_write(", ");
        lk_uart_write(thread->state);
        lk_uart_write(name_of(thread->waits_for));
        lk_uart_write("\n");
    }
}

static void read_line(char *line)
{
    for (size_t length = 0;;) {
        char typed[2] = {read_key()};
        if (typed[0] == '\r' || typed[0] == '\n') {
            line[length] = '\0';
            lk_uart_write("\n");
            return;
        }
        if ((typed[0] == DELETE || typed[0] == '\b') && length) {
            length--;
            lk_uart_write("\b \b");
        } else if (typed[0] >= ' ' && typed[0] < DELETE && length + 1 < LINE) {
            line[length++] = typed[0];
            lk_uart_write(typed);
        }
    }
}

static void console(void *unused)
{
    (void)unused;
    char line[LINE] = "help";
    for (; !is(line, "quit"); read_line(line)) {
        if (is(line, "ps"))
            list_threads();
        else if (is(line, "invert"))
            show_inversion();
        else if (line[0])
            lk_uart_write("ps      list the threads\n"
                          "invert  show a priority inversion being resolved\n"
                          "quit    power off\n");
        lk_uart_write("> ");
    }
    lk_cancel_request(&stop);
}

static void idler(void *unused)
{
    (void)unused;
    LK_SCOPED_CANCEL(&stop);
    (void)lk_sem_wait_until(&never_posted, LK_FOREVER);
}

static void start(void *unused)
{
    (void)unused;
    lk_spawn(NULL, &(lk_fiber_options){.name = "idler", .priority = 1}, idler, NULL);
    lk_spawn(NULL, &(lk_fiber_options){.name = "console", .priority = CONSOLE_PRIORITY}, console,
             NULL);
}

int main(void)
{
    static char stacks[512 * 1024];
    lk_set_stack_memory(stacks, sizeof stacks);
    start_input();

    lk_uart_write("Latchkey on ");
    lk_uart_write_number(lk_hart_count());
    lk_uart_write(lk_hart_count() == 1 ? " hart\n" : " harts\n");
    return lk_run(NULL, start, NULL);
}
