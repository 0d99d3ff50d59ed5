/* A low thread holds a mutex that a high one wants, while middling ones that never yield fill every
 * hart. Without donation the low one would never run again, and so nor would the high one. */
#include "kernel.h"

enum { LOW = 2, MIDDLE = 5, HIGH = 10, MOST_HARTS = 8 };

lk_mutex ledger;
static lk_sem holding;
static lk_sem go_on;
static volatile bool hogs_may_stop;

static void low(void *unused)
{
    (void)unused;
    lk_mutex_lock(&ledger);
    lk_sem_post(&holding);
    lk_sem_wait(&go_on);
    while (lk_priority() == LOW) { /* its work, which lasts until high is waiting */
    }
    lk_uart_write("high waits for the ledger, so low runs with its priority:\n");
    list_threads();
    lk_mutex_unlock(&ledger);
}

static void hog(void *unused)
{
    (void)unused;
    while (!hogs_may_stop) {
    }
}

static void high(void *unused)
{
    (void)unused;
    LK_SCOPED_LOCK(&ledger);
    lk_uart_write("high has the ledger, and low is back at its own priority:\n");
    list_threads();
    hogs_may_stop = true;
}

static lk_fiber *start(const char *name, int priority, void (*fn)(void *))
{
    lk_fiber *fiber = NULL;
    if (lk_spawn(&fiber, &(lk_fiber_options){.name = name, .priority = priority}, fn, NULL) != 0)
        lk_power_off(1);
    return fiber;
}

void show_inversion(void)
{
    lk_fiber *fibers[MOST_HARTS + 2];
    size_t count = 0;
    hogs_may_stop = false;
    fibers[count++] = start("low", LOW, low);
    lk_sem_wait(&holding);
    for (unsigned hart = 0; hart < lk_hart_count(); hart++)
        fibers[count++] = start("hog", MIDDLE, hog);
    lk_sem_post(&go_on);
    lk_uart_write("low holds the ledger, and hogs keep it off every hart:\n");
    list_threads();
    fibers[count++] = start("high", HIGH, high);
    while (count)
        lk_join(fibers[--count]);
}
