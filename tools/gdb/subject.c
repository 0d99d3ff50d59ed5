/* For test.sh: puts a fiber in each state, and aborts. */
#include <latchkey.h>

#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { QUIET_FD = 40, HOUR_S = 3600, MS = 1000000 };

static lk_mutex ledger, unnamed, guard;
static lk_sem never;
static lk_cond changed;
static lk_chan *jobs, *results, *replies;
static lk_fiber *holder;
static atomic_bool is_spinning;

static void hold(void *unused)
{
    (void)unused;
    LK_SCOPED_LOCK(&ledger);
    lk_sem_wait(&never);
}

static void take(void *mutex)
{
    LK_SCOPED_LOCK((lk_mutex *)mutex);
}

/* NOLINTNEXTLINE(misc-no-recursion): for a backtrace with known arguments */
__attribute__((noinline)) static void descend(int depth)
{
    if (depth) {
        descend(depth - 1);
        return;
    }
    LK_SCOPED_LOCK(&guard);
    lk_cond_wait(&changed, &guard);
}

static void wait_deep_down(void *unused)
{
    (void)unused;
    descend(2);
}

static bool is_so(void *unused)
{
    return unused != NULL;
}

static void await(void *unused)
{
    LK_SCOPED_LOCK(&guard);
    lk_mutex_await(&guard, is_so, unused);
}

static void choose(void *item)
{
    lk_case cases[] = {lk_case_recv(jobs, &item), lk_case_send(results, &item)};
    size_t chosen;
    lk_select(cases, 2, &chosen);
}

static void hear(void *item)
{
    lk_chan_recv(replies, &item);
}

static void join(void *unused)
{
    (void)unused;
    lk_join(holder);
}

static void nap(void *unused)
{
    (void)unused;
    lk_sleep_until(lk_after((int64_t)HOUR_S * 1000 * MS));
}

static void read_politely(void *byte)
{
    lk_read(QUIET_FD, &byte, 1, NULL);
}

static void read_in_kernel(void *byte)
{
    if (read(QUIET_FD, &byte, 1) < 0)
        exit(1);
}

static void spin(void *unused)
{
    (void)unused;
    for (;;)
        is_spinning = true;
}

static void end(void *unused)
{
    (void)unused;
}

static lk_fiber *start(const char *name, int priority, void (*fn)(void *), void *arg)
{
    lk_fiber *fiber;
    if (lk_spawn(&fiber, &(lk_fiber_options){.name = name, .priority = priority}, fn, arg) != 0)
        exit(1);
    return fiber;
}

/* On one worker, each higher fiber runs until it waits before the next is started. */
static void set_up(void *unused)
{
    holder = start("holder", 1, hold, unused);
    start("donor", 5, take, &ledger);
    start("bell\a", 1, take, &unnamed);
    start("deep", 1, wait_deep_down, unused);
    start("awaiter", 1, await, unused);
    start("chooser", 1, choose, unused);
    start("joiner", 1, join, unused);
    start("napper", 1, nap, unused);
    start("reader", 1, read_politely, unused);
    start("stuck", 1, read_in_kernel, unused);
    start("spinner", -1, spin, unused);
    start("starved", -2, end, unused);
    start("listener", 1, hear, unused);
    start("unjoined", 1, end, unused);
    lk_join(start("joined", 1, end, unused));
    while (!is_spinning)
        lk_sleep_until(lk_after(MS));
    abort();
}

int main(void)
{
    int ends[2];
    jobs = lk_chan_new(sizeof(void *), 4);
    results = lk_chan_new(sizeof(void *), 0);
    replies = lk_chan_new(sizeof(void *), 0);
    if (!jobs || !results || !replies || pipe(ends) != 0 || dup2(ends[0], QUIET_FD) < 0)
        return 1;
    lk_set_name(&ledger, "ledger");
    lk_set_name(&guard, "guard");
    lk_set_name(&never, "never");
    lk_set_name(replies, "replies");
    lk_set_name(&changed, "changed");
    lk_set_name(jobs, "jobs");
    lk_set_name(results, "results");
    LK_SCOPED_LOCK(&unnamed);
    /* No further thread may be half made at the abort, since gdb takes such a one for the first. */
    return lk_run(&(lk_sched_options){.workers = 1, .spare_threads = 2}, set_up, NULL);
}
