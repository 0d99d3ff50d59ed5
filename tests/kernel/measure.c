/* Counts instructions, under QEMU's -icount, which makes minstret exact: for an uncontended lock
 * and unlock, and for the longest stretch with interrupts masked while many fibers wait. */
#include "bare.h"

/* A trap is masked for this many more in entry.S, on its way in or out. */
enum { TRAP_EDGE = 27 };

static uint64_t masked_at;
static uint64_t longest;

static inline uint64_t instructions(void)
{
    uint64_t count;
    __asm__ __volatile__("csrr %0, minstret" : "=r"(count) : : "memory");
    return count;
}

void lk_masking_begins(void)
{
    masked_at = instructions();
}

void lk_masking_ends(void)
{
    uint64_t length = instructions() - masked_at + TRAP_EDGE;
    longest = length > longest ? length : longest;
}

static void report(const char *what, int64_t waiters, uint64_t count)
{
    lk_uart_write(what);
    if (waiters) {
        lk_uart_write(", ");
        lk_uart_write_number(waiters);
        lk_uart_write(" waiters");
    }
    lk_uart_write(": ");
    lk_uart_write_number((int64_t)count);
    lk_uart_write(" instructions\n");
}

/* Inline, as programs use them. The first reading counts itself. */
__attribute__((noinline)) static uint64_t cost_of_locking(lk_mutex *mutex)
{
    uint64_t before = instructions();
    lk_mutex_lock(mutex);
    lk_mutex_unlock(mutex);
    return instructions() - before - 1;
}

static struct crowd {
    int size;
    bool mixes_priorities;
    bool has_deadlines;
    lk_mutex mutex;
    lk_cond cond;
    lk_sem sem;
    bool released;
    int ticket;
} crowd;

/* Each waits on the mutex, then the condition variable, then the semaphore. */
static void wait_for_everything(void *unused)
{
    (void)unused;
    int64_t seconds = 100 + crowd.ticket++ * 7919 % 1000;
    lk_time deadline = crowd.has_deadlines ? lk_after(seconds * 1000000000) : LK_FOREVER;
    if (lk_mutex_lock_until(&crowd.mutex, deadline) != 0)
        lk_power_off(1);
    while (!crowd.released)
        (void)lk_cond_wait_until(&crowd.cond, &crowd.mutex, deadline);
    lk_mutex_unlock(&crowd.mutex);
    (void)lk_sem_wait_until(&crowd.sem, deadline);
}

static void let_others_run(void)
{
    lk_sleep_until(lk_after(50000000));
}

static void lead_crowd(void *unused)
{
    (void)unused;
    lk_mutex_lock(&crowd.mutex);
    for (int i = 0; i < crowd.size; i++) {
        lk_fiber_options options = {.priority = crowd.mixes_priorities ? i * 5 % 16 : 0,
                                    .stack_size = 8192};
        if (lk_spawn(NULL, &options, wait_for_everything, NULL) != 0)
            lk_power_off(1);
        lk_sleep_until(lk_after(100000)); /* so that they arrive in this order */
    }
    let_others_run();
    lk_mutex_unlock(&crowd.mutex);
    let_others_run();
    lk_mutex_lock(&crowd.mutex);
    crowd.released = true;
    lk_cond_broadcast(&crowd.cond);
    lk_mutex_unlock(&crowd.mutex);
    let_others_run();
    for (int i = 0; i < crowd.size; i++)
        lk_sem_post(&crowd.sem);
}

static void measure_masking(const char *what, bool mixes_priorities, bool has_deadlines)
{
    for (int size = 10; size <= 1000; size *= 100) {
        crowd = (struct crowd){
            .size = size, .mixes_priorities = mixes_priorities, .has_deadlines = has_deadlines};
        longest = 0;
        if (lk_run(NULL, lead_crowd, NULL) != 0)
            lk_power_off(1);
        report(what, size, longest);
    }
}

int main(void)
{
    static char stacks[16 << 20];
    lk_set_stack_memory(stacks, sizeof stacks);
    report("lock and unlock", 0, cost_of_locking(&(lk_mutex)LK_INIT));
    measure_masking("longest masked, one priority", false, false);
    measure_masking("longest masked, 16 priorities", true, false);
    measure_masking("longest masked, with deadlines", false, true);
    return 0;
}
