#include "fiber_port.h"
#include "fiber/fiber.h"
#include "wait/donation.h"

#include <pthread.h>
#include <semaphore.h>
#include <string.h>

enum { MOST_FIBERS = 4, MOST_TIMERS = 4 };

/* Plain memory, as a real context's registers are, so an unordered resumption is a race. */
struct context {
    sem_t resumed;
    bool is_suspended;
    struct lk_fiber_state *unstarted;
    struct lk_worker *worker;
    struct lk_thread thread; /* what a kernel thread would carry across the switch */
};

static struct lk_fiber_state *records[MOST_FIBERS];
static uint32_t record_count;

static struct alarm {
    pthread_t thread;
    lk_time deadline;
} alarms[MOST_TIMERS];
static size_t alarm_count; /* atomic */

static bool is_open;

/* Records */

struct lk_fiber_state *lk_host_fiber_new(size_t stack_size)
{
    assert(is_open);
    if (stack_size == SIZE_MAX)
        return NULL;
    uint32_t index = lk_fetch_add(&record_count, 1, LK_RELAXED);
    struct lk_fiber_state *fiber = malloc(sizeof *fiber);
    assert(fiber && index < MOST_FIBERS);
    memset(fiber, 0, sizeof *fiber); /* unlike calloc(), a write that can race */
    fiber->task.id = (LK_FIBER_ID | index) << LK_ID_SHIFT;
    fiber->stack_size = stack_size;
    fiber->pool = records;
    lk_store(&records[index], fiber, LK_RELEASE);
    return fiber;
}

void lk_host_fiber_free(struct lk_fiber_state *fiber)
{
    assert(fiber->pool && !fiber->context.data && "a fiber is freed once, after its end");
    fiber->pool = NULL;
}

struct lk_fiber_state *lk_host_fiber_by_id(uint32_t id)
{
    return id & LK_FIBER_ID ? lk_load(&records[id & ~LK_FIBER_ID], LK_ACQUIRE) : NULL;
}

/* Contexts */

static struct context *make_context(struct lk_fiber_state *fiber)
{
    struct context *context = calloc(1, sizeof *context);
    assert(context && sem_init(&context->resumed, 0, 0) == 0);
    context->unstarted = fiber;
    context->is_suspended = fiber != NULL;
    return context;
}

void lk_host_context_prepare(struct lk_fiber_state *fiber)
{
    assert(!fiber->context.data && "a record is used again only after its fiber's end");
    fiber->context.data = make_context(fiber);
}

void lk_host_context_end(struct lk_context *context)
{
    free(context->data);
    context->data = NULL;
}

static struct lk_worker *resume(const struct context *context)
{
    *lk_this_thread() = context->thread;
    return context->worker;
}

static void *begin(void *record)
{
    struct lk_fiber_state *fiber = record;
    lk_fiber_main(resume(fiber->context.data), fiber);
}

struct lk_worker *lk_host_switch(struct lk_context *from, struct lk_context *to,
                                 struct lk_worker *worker, bool ends)
{
    struct context *self = from->data;
    struct context *next = to->data;
    assert(next && next->is_suspended && "only a suspended context is resumed");
    assert(!self->is_suspended && lk_this_thread()->busy == LK_IN_SCHEDULER);
    self->is_suspended = !ends;
    next->is_suspended = false;
    next->worker = worker;
    next->thread = *lk_this_thread();

    struct lk_fiber_state *unstarted = next->unstarted;
    next->unstarted = NULL;
    pthread_t thread;
    if (unstarted)
        pthread_create(&thread, NULL, begin, unstarted);
    else
        sem_post(&next->resumed);
    if (ends)
        pthread_exit(NULL);
    sem_wait(&self->resumed);
    return resume(self);
}

/* Idle workers and timers */

void lk_host_idle(struct lk_worker *worker)
{
    while (lk_load(&worker->asleep, LK_RELAXED))
        lk_port_block(&worker->asleep, true, LK_FOREVER);
}

void lk_host_wake(struct lk_worker *worker)
{
    assert(is_open);
    lk_port_wake(&worker->asleep);
}

static void *ring(void *alarm)
{
    lk_time deadline = ((struct alarm *)alarm)->deadline;
    while (deadline != LK_FOREVER) {
        lk_time left = deadline - lk_port_now();
        if (left > 0)
            nanosleep(&(struct timespec){left / 1000000000, left % 1000000000}, NULL);
        deadline = lk_timers_fire(deadline, NULL);
    }
    return NULL;
}

void lk_host_timer_set(lk_time deadline)
{
    size_t index = lk_fetch_add(&alarm_count, 1, LK_RELAXED);
    assert(index < MOST_TIMERS);
    struct alarm *alarm = &alarms[index];
    alarm->deadline = deadline;
    pthread_create(&alarm->thread, NULL, ring, alarm);
}

/* What this port leaves out */

void lk_host_poll(void) {}

void lk_host_worker_busy(void) {}

void lk_host_request_preemption(void)
{
    assert(is_open);
}

void lk_host_preempt_self(bool slice_is_over)
{
    (void)slice_is_over;
    lk_port_panic("no scenario pins a fiber\n");
}

void lk_host_regain_worker(void)
{
    lk_port_panic("this port takes no worker away\n");
}

void lk_port_serve_level(int level)
{
    (void)level;
    lk_port_panic("this port has no interrupts\n");
}

/* A run */

static void carry(struct lk_worker *worker)
{
    struct lk_context home = {make_context(NULL)};
    struct lk_thread *thread = lk_this_thread();
    worker->home = &home;
    thread->worker = worker;
    thread->busy = LK_IN_SCHEDULER;
    thread->has_only_worker = lk_sched.worker_count == 1;
    assert(!lk_worker_run());
    worker->home = NULL;
    *thread = (struct lk_thread){0};
}

static void carry_first(void)
{
    carry(&lk_sched.workers[0]);
}

static void carry_second(void)
{
    carry(&lk_sched.workers[1]);
}

static void carry_third(void)
{
    carry(&lk_sched.workers[2]);
}

static void free_records(void)
{
    for (uint32_t i = 0; i < lk_sched.worker_count; i++) {
        struct lk_fiber_state *spare = lk_sched.workers[i].spare_fibers;
        for (; spare; spare = spare->next)
            lk_host_fiber_free(spare);
    }
    for (uint32_t i = 0; i < lk_load(&record_count, LK_RELAXED); i++) {
        struct lk_fiber_state *fiber = lk_load(&records[i], LK_RELAXED);
        assert(fiber && !fiber->pool && "every fiber has ended and been disposed of");
        free(fiber);
    }
}

static void call(void *body)
{
    (*(part **)body)();
}

/* C does not convert a function's address to a void pointer. */
static void *boxed(part *body)
{
    part **box = malloc(sizeof *box);
    assert(box);
    *box = body;
    return box;
}

void open_port(void)
{
    uint32_t workers = (uint32_t)row_setting("WORKERS");
    assert(workers >= 1 && workers <= 3);
    is_open = true;
    lk_sched_prepare(workers);
    lk_priorities_open();
}

/* In the order of src/runtime/linux/run.c. */
void run_fibers(part *first)
{
    open_port();
    uint32_t workers = lk_sched.worker_count;
    assert(lk_spawn_first(0, call, boxed(first)) == 0);
    lk_sched_open();
    TOGETHER(carry_first, workers > 1 ? carry_second : NULL, workers > 2 ? carry_third : NULL);
    for (size_t i = 0; i < lk_load(&alarm_count, LK_RELAXED); i++)
        pthread_join(alarms[i].thread, NULL);
    while (lk_load(&lk_sched.outsiders, LK_ACQUIRE))
        lk_port_yield();
    lk_priorities_end();
    is_open = false;
    free_records();
}

int try_spawn(lk_fiber **joinable, const lk_fiber_options *options, part *body)
{
    return lk_spawn(joinable, options, call, boxed(body));
}

void spawn(part *body, int priority)
{
    assert(try_spawn(NULL, &(lk_fiber_options){.priority = priority}, body) == 0);
}

lk_fiber *spawn_joinable(part *body)
{
    lk_fiber *fiber;
    assert(try_spawn(&fiber, NULL, body) == 0);
    return fiber;
}

void hold_worker_until(uint32_t *flag)
{
    while (!lk_load(flag, LK_RELAXED))
        lk_port_block(flag, false, LK_FOREVER);
}

void raise_flag(uint32_t *flag)
{
    lk_store(flag, true, LK_RELAXED);
    lk_port_wake(flag);
}
