/* One execution from start to end: its memory, its events and its verdict. */
#include "common/fail.h"
#include "engine/engine.h"
#include "engine/heap.h"
#include "engine/loader.h"
#include "engine/memory.h"
#include "engine/search.h"
#include "engine/shadow.h"
#include "engine/spin.h"
#include "engine/trace.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#define SCRATCH_SIZE ((size_t)8 << 30)

struct settings settings;
struct result result;
struct event **events;
uint32_t event_count;
bool main_has_exited;
bool stop_in_debugger;

static uint32_t event_room;
static char *scratch_start;
static size_t scratch_used;
static volatile sig_atomic_t interrupted;
static volatile sig_atomic_t running;

static void *take(size_t size)
{
    size = (size + 15) & ~(size_t)15;
    if (size > SCRATCH_SIZE - scratch_used)
        cannot_model("an execution that touches this much memory");
    char *memory = scratch_start + scratch_used;
    scratch_used += size;
    return memory;
}

void *scratch(size_t size)
{
    return memset(take(size), 0, size);
}

void *scratch_copy(const void *memory, size_t size)
{
    return memcpy(take(size), memory, size);
}

void *grow(void *array, uint32_t count, uint32_t *room, size_t item_size)
{
    if (count < *room)
        return array;
    *room = *room ? *room * 2 : 64;
    return must_resize(array, *room * item_size);
}

void end_execution(enum ending ending)
{
    result.ending = ending;
    threads_leave();
}

void fault(const char *title, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(result.detail, sizeof result.detail, format, arguments);
    va_end(arguments);
    (void)snprintf(result.title, sizeof result.title, "%s", title);
    if (self->status == RUNNABLE && !result.here)
        result.here = trace_here();
    if (stop_in_debugger) {
        trace_print_fault();
        (void)raise(SIGTRAP);
    }
    end_execution(FAULT);
}

void cannot_model(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(result.detail, sizeof result.detail, format, arguments);
    va_end(arguments);
    if (!result.here)
        result.here = trace_here();
    end_execution(CANNOT_MODEL);
}

/* The loader has left such code unable to run, so this is its first instruction. */
static _Noreturn void refuse_prebuilt(const greg_t *registers)
{
    result.here = trace_at(*(const uintptr_t *)registers[REG_RSP], (uintptr_t)registers[REG_RBP]);
    cannot_model(
        "a call to %s, in an object or archive that lkey did not compile; give it the source",
        trace_function((uintptr_t)registers[REG_RIP]));
}

static void crashed(int number, siginfo_t *info, void *context)
{
    if (!running) {
        (void)signal(number, SIG_DFL);
        return;
    }
    const greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    uintptr_t pc = (uintptr_t)registers[REG_RIP];
    if (code_kind(pc) == PREBUILT_CODE)
        refuse_prebuilt(registers);
    if (program_contains(pc))
        result.here = trace_at(pc + 1, (uintptr_t)registers[REG_RBP]);
    stop_in_debugger = false; /* it has stopped already */
    if (number != SIGSEGV && number != SIGBUS)
        fault("crash", "%s", strsignal(number));
    uintptr_t address = (uintptr_t)info->si_addr;
    if (stack_owner(address) == self)
        fault("crash", "stack overflow");
    fault("crash", "%s at address %#lx", strsignal(number), address);
}

void engine_start(void)
{
    scratch_start = must_map(0, SCRATCH_SIZE);

    enum { SIGNAL_STACK = 1 << 20 };
    stack_t stack = {.ss_sp = must_map(0, SIGNAL_STACK), .ss_size = SIGNAL_STACK};
    sigaltstack(&stack, NULL);
    /* The handler never returns, so it must leave no signal blocked. */
    struct sigaction action = {.sa_sigaction = crashed,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
    const int numbers[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        sigaction(numbers[i], &action, NULL);
}

void engine_interrupt(bool now)
{
    interrupted = true;
    if (now && running)
        end_execution(INTERRUPTED);
}

/* A loop that touches no shared memory makes no calls, so only a timer can see its state repeat. */
void engine_sample(const void *context)
{
    enum { SAMPLES = 32 };
    static uint64_t samples[SAMPLES];
    static size_t count;
    const greg_t *registers = ((const ucontext_t *)context)->uc_mcontext.gregs;
    if (!running || !program_contains((uintptr_t)registers[REG_RIP]))
        return;
    if (current_binding)
        count = 0;
    current_binding = NULL;

    enum { RED_ZONE = 128 };
    const mcontext_t *machine = &((const ucontext_t *)context)->uc_mcontext;
    uintptr_t bottom = (uintptr_t)registers[REG_RSP] - RED_ZONE;
    struct state state = {.hash = {1, 2}};
    spin_hash(&state, registers, registers + REG_EFL + 1);
    spin_hash(&state, machine->fpregs, machine->fpregs->_xmm + 16);
    spin_hash(&state, (const void *)bottom, (const void *)stack_top(self));
    for (size_t i = 0; i < count && i < SAMPLES; i++) {
        if (samples[i] == (state.hash[0] ^ state.hash[1])) {
            result.here =
                trace_at((uintptr_t)registers[REG_RIP] + 1, (uintptr_t)registers[REG_RBP]);
            fault("endless spin", "T%u is in a loop that reads no shared memory", self->id);
        }
    }
    samples[count++ % SAMPLES] = state.hash[0] ^ state.hash[1];
}

enum ending execute(void (*main_thread)(void))
{
    threads_reset();
    program_reset();
    heap_reset();
    shadow_reset();
    spin_reset();
    trace_reset();
    unsettled = NULL;
    scratch_used = 0;
    event_count = 0;
    main_has_exited = false;
    result.here = result.other = NULL;
    result.waited_long = false;
    interrupted = false;

    search_begin_execution();
    thread_new(main_thread);
    running = true;
    threads_run();
    running = false;
    return result.ending;
}

struct event *event_add(enum event_kind kind)
{
    if (interrupted)
        end_execution(INTERRUPTED);
    struct event *event = scratch(sizeof *event);
    events = grow(events, event_count, &event_room, sizeof(struct event *));
    events[event_count++] = event;
    event->kind = kind;
    event->thread = self->id;
    event->index = ++self->happens->at[self->id];
    self->causes->at[self->id] = event->index;
    event->stamp = event_count;
    event->decision = NO_DECISION;
    event->previous = self->last;
    self->last = event;
    self->plain_run = 0;
    return event;
}

void event_seal(struct event *event)
{
    event->happens = clock_copy(self->happens);
    event->causes = clock_copy(self->causes);
    event->time = self->time;
}

struct event *note(const char *what, uintptr_t object)
{
    struct event *event = event_add(NOTE);
    self->last_release = event->index;
    event_seal(event);
    trace_event(event, what, object);
    return event;
}

uint32_t choose(uint32_t count, const char *what)
{
    if (count == 1)
        return 0;
    if (count > MOST_PICKS)
        search_cut(CUT_CHOICES);
    spin_hidden_input();
    uint32_t pick = search_pick(count < MOST_PICKS ? (UINT64_C(1) << count) - 1 : UINT64_MAX);
    if (pick)
        note(what, 0)->by_chance = true;
    return pick;
}
