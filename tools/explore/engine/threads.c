/* The program's threads, as coroutines. */
#include "common/fail.h"
#include "engine/engine.h"
#include "engine/memory.h"
#include "engine/search.h"
#include "engine/spin.h"
#include "engine/trace.h"
#include "engine/turn.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

/* Fixed, so that a replay sees the same addresses. From the bottom, each thread has the explorer's
 * stack, a guard, and the program's stack. */
#define STACKS ((uintptr_t)0x300000000000)
enum { SPACING = 16 << 20, RUNTIME_STACK = 1 << 20, USER_STACK = 8 << 20 };

/* How far below our deepest sight of it a thread may have written, as in a call to libc. */
enum { UNSEEN_STACK = 16 << 10 };

void switch_stack(uintptr_t *save, uintptr_t resume);

struct thread threads[MAX_THREADS];
uint32_t thread_count;
uint32_t thread_room = 8;
struct thread *self;

static uintptr_t home_sp;

static uintptr_t stack_base(uint32_t id)
{
    return STACKS + (uintptr_t)id * SPACING;
}

uintptr_t stack_top(const struct thread *thread)
{
    return stack_base(thread->id) + SPACING;
}

struct thread *stack_owner(uintptr_t address)
{
    uintptr_t id = (address - STACKS) / SPACING;
    return id < thread_count ? &threads[id] : NULL;
}

static void map_stacks(uint32_t id)
{
    static uint32_t mapped;
    for (; mapped <= id; mapped++) {
        must_map(stack_base(mapped) + 4096, RUNTIME_STACK - 4096);
        must_map(stack_base(mapped) + SPACING - USER_STACK, USER_STACK);
    }
}

/* Leftovers would make a thread's state depend on earlier executions. */
void threads_reset(void)
{
    for (struct thread *thread = threads; thread < threads + thread_count; thread++) {
        size_t used = stack_top(thread) - thread->lowest_sp + UNSEEN_STACK;
        if (used > USER_STACK)
            used = USER_STACK;
        memset((void *)(stack_top(thread) - used), 0, used);
    }
    thread_count = 0;
    self = NULL;
}

static void begin(void)
{
    errno = 0;
    self->start();
    thread_finish();
}

struct thread *thread_new(void (*start)(void))
{
    if (thread_count == MAX_THREADS)
        cannot_model("more than %d threads", MAX_THREADS);
    if (thread_count == thread_room) {
        thread_room *= 2;
        end_execution(RESTART);
    }
    map_stacks(thread_count);
    struct thread *thread = &threads[thread_count];
    *thread = (struct thread){.id = thread_count++, .start = start};
    thread->happens = scratch(thread_room * sizeof *thread->happens->at);
    thread->causes = clock_copy(thread->happens);
    thread->seen = clock_copy(thread->happens);
    thread->user_sp = thread->lowest_sp = stack_top(thread) - 64;

    /* What switch_stack() pops: six registers and where to return. */
    uintptr_t *frame = (uintptr_t *)(stack_base(thread->id) + RUNTIME_STACK) - 8;
    frame[6] = (uintptr_t)begin;
    frame[7] = 0;
    thread->saved_sp = (uintptr_t)frame;

    if (self) {
        thread_follow(thread, self->last);
        thread->last = self->last;
    }
    return thread;
}

void threads_run(void)
{
    self = &threads[0];
    switch_stack(&home_sp, self->saved_sp);
}

void threads_leave(void)
{
    uintptr_t unused;
    switch_stack(&unused, home_sp);
    __builtin_unreachable();
}

static bool can_run(const struct thread *thread)
{
    switch (thread->status) {
    case RUNNABLE:
        return !thread->op || search_postpones() || memory_enabled(thread->op);
    case WAITING:
        if (search_postpones())
            return thread->op->location->last_write > thread->seen_stamp;
        return memory_enabled(thread->op);
    case SPINNING:
        if (search_takes_turns() && thread->turn_start != thread->happens->at[thread->id])
            return true;
        return turn_is_noticed(thread) ||
               (!search_postpones() && !search_winds_up() && !turn_is_stuck(thread));
    default:
        return false;
    }
}

/* The thread that must go on before this one can, if there is just one. */
static const struct thread *blocker_of(const struct thread *thread)
{
    uint32_t owner = thread->op ? memory_owner(thread->op) : 0;
    if (owner && owner <= thread_count)
        return &threads[owner - 1];
    return thread->status == SLEEPING ? thread->joins : NULL;
}

static bool is_in_cycle(const struct thread *thread)
{
    const struct thread *next = blocker_of(thread);
    for (uint32_t steps = 0; next && next != thread && steps < thread_count; steps++)
        next = blocker_of(next);
    return next == thread;
}

/* Nobody can run. That is a fault only if no thread is held back merely by the search. Returns only
 * if threads that wait in loops are to show whether they are stuck. */
static void conclude(void)
{
    bool awaiting = false;
    bool spinning = false;
    bool blocked = false;
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++) {
        bool is_held_back = thread->op && memory_enabled(thread->op);
        if (thread->status == STOPPED || (is_held_back && !thread->awaits) ||
            (thread->status == SPINNING && !turn_is_stuck(thread)))
            end_execution(REDUNDANT);
        awaiting = awaiting || is_held_back;
        spinning = spinning || thread->status == SPINNING;
        blocked = blocked || thread->status != FINISHED;
    }
    if (awaiting) {
        search_wind_up();
        return;
    }
    if (blocked && !main_has_exited) {
        if (!spin_starts_trial())
            trace_report_stuck(spinning);
        return;
    }
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++) {
        if (is_in_cycle(thread))
            trace_report_stuck(false);
    }
    end_execution(COMPLETED);
}

static void switch_to(struct thread *next)
{
    struct thread *previous = self;
    if (next == previous)
        return;
    previous->saved_errno = errno;
    self = next;
    switch_stack(&previous->saved_sp, next->saved_sp);
    errno = self->saved_errno;
}

static struct thread *next_thread(void)
{
    struct candidates ready;
    ready.count = 0;
    ready.eager = 0;
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++) {
        if (!can_run(thread))
            continue;
        if (ready.count == MOST_PICKS) {
            if (!search_postpones())
                search_cut(CUT_CHOICES);
            break;
        }
        ready.eager |= (uint64_t)!thread->yielding << ready.count;
        ready.ids[ready.count++] = (uint8_t)thread->id;
    }
    return search_next_thread(&ready);
}

static void reschedule(void)
{
    if ((search_takes_turns() || search_winds_up()) && self->status == FINISHED)
        end_execution(REDUNDANT); /* they were not stuck */
    if (search_takes_turns() && spin_trial_is_over()) {
        self->status = SPINNING;
        trace_report_stuck(true);
    }
    struct thread *next;
    while (!(next = next_thread()))
        conclude();
    switch_to(next);
}

void scheduling_point(void)
{
    spin_end_segment();
    if (self->happens->at[self->id] >= settings.max_steps) {
        search_cut(CUT_STEPS);
        if (search_takes_turns())
            end_execution(REDUNDANT);
        thread_block(STOPPED);
    }
    if (self->yielding || !search_postpones()) {
        self->wait_line = trace_here();
        do
            reschedule();
        while (search_switch_is_next());
        self->yielding = false;
    }
}

void thread_block(enum status status)
{
    self->wait_line = trace_here();
    self->status = status;
    reschedule();
    self->status = RUNNABLE;
}

void thread_sleep(const char *waits_for, uintptr_t object)
{
    self->waits_for = waits_for;
    self->waits_at = object;
    thread_block(SLEEPING);
}

void thread_follow(struct thread *follower, const struct event *event)
{
    clock_join(follower->causes, event->causes);
    clock_join(follower->happens, event->happens);
    if (follower->time < event->time)
        follower->time = event->time;
}

void thread_wake(struct thread *other)
{
    if (other->status == SLEEPING)
        other->status = RUNNABLE;
}

void thread_lend(uintptr_t pointer)
{
    if (stack_owner(pointer))
        self->loans = scratch_copy(&(struct loan){self->loans, pointer}, sizeof(struct loan));
}

void thread_yield(void)
{
    self->yielding = true;
}

void thread_finish(void)
{
    thread_block(FINISHED);
    cannot_model("a replay that runs a thread which has ended");
}
