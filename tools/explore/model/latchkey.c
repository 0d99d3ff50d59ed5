/* Latchkey's port, src/port/port.h, onto the explorer. The library's own source runs above it. */
#include "engine/heap.h"
#include "engine/spin.h"
#include "model/model.h"
#include "port/stopping.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

/* Longer than any spin budget, so that each spin polls once. */
enum { RELAX_NS = 100000 };

static struct stoppable {
    struct lk_explore_stop plan; /* has no handler unless the thread may stop */
    const struct event *seen;    /* the last that is accounted for */
    bool holds;
    bool is_releasing;
} stoppables[MAX_THREADS];

static bool one_has_stopped;

void stops_reset(void)
{
    for (size_t id = 0; id < thread_room; id++)
        stoppables[id].plan.handler = NULL;
    one_has_stopped = false;
}

static void may_stop(const struct lk_explore_stop *plan)
{
    stoppables[self->id] = (struct stoppable){0};
    if (plan)
        stoppables[self->id] = (struct stoppable){*plan, self->last, plan->holds, plan->holds};
}

static bool takes_or_releases(const struct event *event, const struct lk_explore_stop *plan)
{
    if (!event->wrote || event->location->address != (uintptr_t)plan->word)
        return false;
    const struct store *before = event->location->stores[event->wrote->position - 1];
    return (before->value ^ event->wrote->value) & plan->mask;
}

/* A release goes on after its store, to see whom it must wake. It is over once the thread turns to
 * its own waiter, which is on its stack. */
static void catch_up(struct stoppable *thread)
{
    bool was_at_home = false;
    bool has_changed = false;
    for (const struct event *event = self->last; event != thread->seen; event = event->previous) {
        if (takes_or_releases(event, &thread->plan)) {
            thread->holds = !thread->holds;
            has_changed = true;
        } else if (!has_changed && event->location) {
            was_at_home = was_at_home || stack_owner(event->location->address) == self;
        }
    }
    thread->seen = self->last;
    thread->is_releasing = thread->holds || ((thread->is_releasing || has_changed) && !was_at_home);
}

static void stop_if_chosen(bool is_about_to_sleep)
{
    struct stoppable *thread = &stoppables[self->id];
    if (!thread->plan.handler || one_has_stopped)
        return;
    catch_up(thread);
    if (thread->holds || *thread->plan.busy ||
        (!is_about_to_sleep && (thread->is_releasing || thread->plan.only_in_sleep)) ||
        !choose(2, "stops for good"))
        return;
    one_has_stopped = true;
    call_program((uintptr_t)thread->plan.handler, 0, 0, 0);
    cannot_model("a stopped thread that goes on");
}

void stop_point(void)
{
    stop_if_chosen(false);
}

static void describe(uint32_t id, char *text, size_t size)
{
    (void)snprintf(text, size, "T%u", id - 1);
}

static unsigned cpu_count(void)
{
    return settings.cpus;
}

static unsigned cpu(void)
{
    return self->id % settings.cpus;
}

static struct location *word_at(uint32_t *word)
{
    return memory_location(word, sizeof *word, true);
}

static void guard_lock(uint32_t *guard)
{
    word_lock(word_at(guard), true, "locks");
}

/* Far above any owner. */
enum { DEFERRED = 1 << 16 };

static bool guard_lock_or_defer(uint32_t *guard)
{
    struct op op = {.location = word_at(guard),
                    .kind = OP_SET_OR_FLAG,
                    .order = ACQ_REL,
                    .value = model_self(),
                    .most = DEFERRED,
                    .what = "locks or defers a wake at"};
    return memory_do(&op).found == 0;
}

static bool guard_unlock(uint32_t *guard)
{
    struct op op = {
        .location = word_at(guard), .kind = OP_SWAP, .order = RELEASE, .what = "unlocks"};
    self->state_checked = true; /* no loop waits by unlocking */
    return memory_do(&op).found & DEFERRED;
}

static bool block(uint32_t *word, uint32_t value, int64_t deadline)
{
    stop_if_chosen(true);
    return futex_wait(word, value, deadline) != ETIMEDOUT;
}

static bool wake(uint32_t *word)
{
    return futex_wake(word, 1);
}

static void wake_all(uint32_t *word)
{
    futex_wake(word, UINT32_MAX);
}

static bool is_due(void)
{
    return choose(2, "finds that a waiter is overdue");
}

static void relax(void)
{
    time_pass_until(time_peek() + RELAX_NS);
}

static bool has_heavy_fence(void)
{
    return !settings.no_membarrier;
}

static void *allocate(size_t size)
{
    void *memory = heap_allocate(size, 64, NULL);
    return memory ? memset(memory, 0, size) : NULL;
}

static void set_errno(int error)
{
    errno = error;
}

static void panic(const char *message)
{
    fault("Latchkey stops the program", "%.*s", (int)strlen(message) - 1, message);
}

static bool pi_trylock(uint32_t *futex)
{
    return word_lock(word_at(futex), false, "locks");
}

static int pi_lock(uint32_t *futex, int64_t deadline)
{
    if (word_lock(word_at(futex), deadline == FOREVER, "locks"))
        return 0;
    time_pass_until(deadline);
    return ETIMEDOUT;
}

static void pi_unlock(uint32_t *futex)
{
    word_unlock(word_at(futex), "unlocks");
}

/* There are no signals, forks or other tools here. */
static int zero(void)
{
    return 0;
}

const struct binding latchkey_bindings[] = {
    RETURNS_VOID("lk_explore_may_stop", may_stop),
    RETURNS_INT("lk_port_new_id", model_self),
    RETURNS_VOID("lk_port_describe", describe),
    RETURNS_INT("lk_port_cpu_count", cpu_count),
    RETURNS_INT("lk_port_cpu", cpu),
    RETURNS_INT("lk_port_parallelism", cpu_count),
    RETURNS_VOID("lk_port_guard_lock", guard_lock),
    RETURNS_BOOL("lk_port_guard_unlock", guard_unlock),
    RETURNS_BOOL("lk_port_guard_lock_or_defer", guard_lock_or_defer),
    RETURNS_BOOL("lk_port_block", block),
    RETURNS_BOOL("lk_port_wake", wake),
    RETURNS_VOID("lk_port_wake_all", wake_all),
    RETURNS_VOID("lk_port_yield", time_yield),
    RETURNS_LONG("lk_port_now", time_read),
    RETURNS_BOOL("lk_port_is_due", is_due),
    RETURNS_VOID("lk_arch_relax", relax),
    RETURNS_BOOL("lk_port_has_heavy_fence", has_heavy_fence),
    RETURNS_VOID("lk_port_heavy_fence", memory_heavy_fence),
    RETURNS_INT("lk_port_generation", zero),
    RETURNS_BOOL("lk_port_left_behind", zero),
    RETURNS_VOID("lk_port_at_fork", zero),
    RETURNS_VOID("lk_port_wipe_on_fork", zero),
    RETURNS_LONG("lk_port_alloc", allocate),
    RETURNS_VOID("lk_port_free", heap_free),
    RETURNS_VOID("lk_port_set_errno", set_errno),
    RETURNS_VOID("lk_port_panic", panic),
    RETURNS_BOOL("lk_port_observed", zero),
    RETURNS_VOID("lk_port_observe", zero),
    RETURNS_BOOL("lk_port_pi_trylock", pi_trylock),
    RETURNS_INT("lk_port_pi_lock", pi_lock),
    RETURNS_VOID("lk_port_pi_unlock", pi_unlock),
    {0}};
