/* Instructions for a round of each operation that switches fibers, loop included, on one RISC-V
 * hart under QEMU's -icount. */
#include <latchkey/uart.h>

enum { ROUNDS = 10000, LOW = 1, HIGH = 2, ITEM = 16, DEPTH = 8, CAN_SEND = 2 };

static lk_sem ping;
static lk_sem pong;
static lk_mutex mutex;
static lk_chan *chan;
static volatile uintptr_t woken_at;

LK_TINY uintptr_t instructions(void)
{
    uintptr_t count;
    __asm__ __volatile__("csrr %0, minstret" : "=r"(count) : : "memory");
    return count;
}

static void report(const char *what, uintptr_t total)
{
    lk_uart_write(what);
    lk_uart_write(": ");
    lk_uart_write_number((int64_t)((total + ROUNDS / 2) / ROUNDS));
    lk_uart_write(" instructions\n");
}

#define EACH_ROUND for (int round = 0; round < ROUNDS; round++)

static void yield(void *unused)
{
    (void)unused;
    EACH_ROUND lk_yield();
}

static void serve(void *unused)
{
    (void)unused;
    EACH_ROUND(void) lk_sem_post(&ping), lk_sem_wait(&pong);
}

static void answer(void *unused)
{
    (void)unused;
    EACH_ROUND lk_sem_wait(&ping), (void)lk_sem_post(&pong);
}

static void hold(void *unused)
{
    (void)unused;
    EACH_ROUND lk_mutex_lock(&mutex), (void)lk_sem_post(&ping), lk_mutex_unlock(&mutex);
}

static void contend(void *unused)
{
    (void)unused;
    EACH_ROUND lk_sem_wait(&ping), lk_mutex_lock(&mutex), lk_mutex_unlock(&mutex);
}

static void send(void *item)
{
    EACH_ROUND lk_chan_send(chan, item);
}

static void receive(void *item)
{
    EACH_ROUND lk_chan_recv(chan, item);
}

static void on_uart(int source, void *unused)
{
    (void)source, (void)unused;
    LK_UART_INTERRUPTS = 0;
    lk_sem_post(&ping);
}

static void drive(void *unused)
{
    (void)unused;
    EACH_ROUND lk_sem_wait(&ping), woken_at = instructions();
}

/* Returns how long the caller's part takes, beside another fiber of that priority. */
static uintptr_t pair(void (*ours)(void *), void (*theirs)(void *), int priority)
{
    uint64_t item[ITEM / sizeof(uint64_t)] = {0};
    lk_fiber *other;
    if (lk_spawn(&other, &(lk_fiber_options){.priority = priority}, theirs, item) != 0)
        lk_power_off(1);
    uintptr_t start = instructions();
    ours(item);
    uintptr_t total = instructions() - start;
    lk_join(other);
    return total;
}

static void interrupt(void *unused)
{
    (void)unused;
    uintptr_t total = 0;
    lk_spl_attach(LK_IRQ_UART, 2, on_uart, NULL);
    EACH_ROUND
    {
        uintptr_t before = woken_at;
        uintptr_t start = instructions();
        LK_UART_INTERRUPTS = CAN_SEND;
        while (woken_at == before) {
        }
        total += woken_at - start;
    }
    report("interrupt to woken fiber", total);
}

static void first(void *unused)
{
    (void)unused;
    static char memory[LK_CHAN_SIZE(ITEM, DEPTH)];
    chan = lk_chan_init(memory, sizeof memory, ITEM, DEPTH);
    lk_set_priority(LOW);
    report("yield", pair(yield, yield, LOW) / 2);
    report("semaphore ping-pong", pair(serve, answer, HIGH));
    report("contended mutex with inheritance", pair(hold, contend, HIGH));
    report("channel, two switches", pair(send, receive, HIGH));
    pair(interrupt, drive, HIGH);
}

int main(void)
{
    static char stacks[64 * 1024];
    lk_set_stack_memory(stacks, sizeof stacks);
    return lk_run(NULL, first, NULL);
}
