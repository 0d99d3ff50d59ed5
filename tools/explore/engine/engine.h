/* The explorer's engine: runs the program once, one thread at a time, asking the search whenever
 * more than one thing could happen. Everything here is fresh in each execution. */
#ifndef EXPLORE_ENGINE_H
#define EXPLORE_ENGINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAX_THREADS = 256, MAX_KEYS = 64, MAX_CALLERS = 48 };

/* The value of an atomic object. */
__extension__ typedef unsigned __int128 wide;

/* For each thread, how many of its events come before. A copy has only thread_room entries. */
struct clock {
    uint32_t at[MAX_THREADS];
};

/* The values of C11's memory_order. */
enum order { RELAXED, CONSUME, ACQUIRE, RELEASE, ACQ_REL, SEQ_CST };

/* One value that an atomic location has had. */
struct store {
    wide value;
    uint32_t position;           /* in the location's modification order */
    struct event *event;         /* NULL for the initial value */
    const struct clock *release; /* what an acquiring reader learns; may be NULL */
    bool updated;                /* a read-modify-write has read it, and comes straight after */
};

struct location {
    uintptr_t address; /* of the object, for the trace */
    uint32_t size;     /* 0 if it is the model's own, and not in memory */
    struct store **stores;
    uint32_t store_count;
    uint32_t store_room;
    uint32_t last_write; /* a stamp */
    struct location *next_in_cell;
    const struct store *latest_told; /* see trace_untangle() */
    struct event *latest[];          /* of each thread */
};

enum event_kind { ACCESS, FENCE, NOTE };

struct event {
    enum event_kind kind;
    enum order order;
    uint32_t thread;
    uint32_t index; /* in its thread, from 1 */
    uint32_t stamp; /* in the execution, from 1 */
    struct location *location;
    struct store *read;
    struct store *wrote;
    struct event *previous;      /* of this thread */
    struct event *previous_here; /* of this thread at this location */
    uint32_t decision;           /* the search's node for this read, or NO_DECISION */
    uint32_t repeats;            /* earlier reads in a row here that learnt the same */
    uint16_t bytes;              /* of the location, a bit for each that it touched */
    bool is_source;              /* see seq_cst.c */
    bool by_chance;              /* it failed or woke spuriously, or the like */
    int64_t time;
    const struct clock *happens; /* happens-before */
    const struct clock *causes;  /* program order and reads-from, whatever the memory orders */
    struct line *line;           /* only while tracing */
};

#define NO_DECISION UINT32_MAX

enum status {
    RUNNABLE,
    WAITING,  /* for a store to its operation's location */
    SLEEPING, /* until thread_wake() */
    SPINNING, /* in a loop that has done nothing */
    STOPPED,  /* at the step limit */
    FINISHED
};

/* A pointer of the program's that the model keeps for it, such as a new thread's argument. */
struct loan {
    const struct loan *next;
    uintptr_t pointer;
};

struct thread {
    /* These four are known to entry.S. */
    uintptr_t user_sp;    /* at the current call from the program, below its saved registers */
    uintptr_t runtime_sp; /* where the next such call runs */
    uintptr_t saved_sp;   /* while another thread runs */
    bool state_checked;   /* by spin_check(), during the current call */

    uint32_t id;
    enum status status;
    bool awaits;           /* WAITING: it would only waste a turn on the stores that there are */
    bool yielding;         /* others should run first */
    const struct op *op;   /* the operation that it is about to do */
    uint32_t seen_stamp;   /* WAITING: it has considered the stores up to this one */
    uint32_t turn_start;   /* SPINNING: its turn is the events after this index */
    const char *waits_for; /* for reports */
    uintptr_t waits_at;    /* the object, or 0 */
    const struct thread *joins; /* if that is why it sleeps */
    struct line *wait_line;     /* only while tracing */

    struct event *last;
    struct clock *happens;
    struct clock *causes;
    struct clock *seen;         /* what its next acquire fence will learn */
    uint32_t last_release;      /* the index of its last event that could order it before others */
    const struct clock *fenced; /* as of its last release fence */
    struct location *light_fence; /* see memory_light_fence() */
    int64_t time;
    int64_t time_step;
    int saved_errno;

    const struct loan *loans;
    const uint64_t *volatile_registers; /* during a step of assembly; see entry.S */
    uintptr_t lowest_sp;
    uint32_t plain_run; /* plain reads since it last did anything else */
    void (*start)(void);
};

extern struct thread threads[MAX_THREADS];
extern uint32_t thread_count;
extern uint32_t thread_room; /* a multiple of 8. The search starts again when it must grow. */
extern struct thread *self;

/* What the command line and a replay token fix about the model. */
struct settings {
    uint32_t spurious;       /* wake-ups that each thread may have for no reason */
    uint32_t cpus;           /* what Latchkey is told */
    uint32_t no_membarrier;  /* it is refused */
    uint32_t fences_implied; /* the program calls membarrier itself; see model/linux.c */
    uint32_t unroll;         /* rereads that are explored in full */
    uint32_t max_steps;      /* in one thread */
    uint32_t allow_races;
    uint32_t exact_states; /* dead values count too when a loop comes round, as for lk1- tokens */
};

extern struct settings settings;

/* execution.c */

enum ending {
    COMPLETED,
    REDUNDANT, /* it cannot go on, and other executions cover it */
    FAULT,
    CANNOT_MODEL,
    INTERRUPTED, /* by the time budget or the user */
    RESTART      /* the settings, the lessons or thread_room have changed */
};

struct result {
    enum ending ending;
    bool waited_long; /* a thread polled one value for all of settings.unroll */
    char title[64];
    char detail[4096];
    struct line *here;  /* only while tracing: where it happened */
    struct line *other; /* and the earlier access that it concerns */
};

extern struct result result;
extern struct event **events;
extern uint32_t event_count;
extern bool main_has_exited;
extern bool stop_in_debugger;

void engine_start(void);
enum ending execute(void (*main_thread)(void));

/* From a signal handler: ends the execution at its next step or, if `now`, wherever it is. */
void engine_interrupt(bool now);

/* From a timer's signal handler, with its context. */
void engine_sample(const void *context);

_Noreturn void end_execution(enum ending ending);
__attribute__((format(printf, 2, 3))) _Noreturn void fault(const char *title, const char *format,
                                                           ...);
__attribute__((format(printf, 1, 2))) _Noreturn void cannot_model(const char *format, ...);

/* Zeroed memory that lasts until the next execution. */
void *scratch(size_t size);

/* A copy that lasts as long. */
void *scratch_copy(const void *memory, size_t size);

/* Makes room for one more item in an array that is kept between executions. */
void *grow(void *array, uint32_t count, uint32_t *room, size_t item_size);

struct event *event_add(enum event_kind kind);

/* Records the thread's clocks in its event, once that has had its effect on them. */
void event_seal(struct event *event);

/* An event that touches no location, such as starting a thread. */
struct event *note(const char *what, uintptr_t object);

/* One of `count` things happens. The first is the usual one, and the others are named `what`. */
uint32_t choose(uint32_t count, const char *what);

/* threads.c */

/* Its first event follows the caller's latest. */
struct thread *thread_new(void (*start)(void));
_Noreturn void thread_finish(void);
void threads_reset(void);
void threads_run(void);
_Noreturn void threads_leave(void);

/* Comes before each step that other threads could tell apart. */
void scheduling_point(void);

/* Runs other threads until this one, now in that status, can go on. */
void thread_block(enum status status);
void thread_sleep(const char *waits_for, uintptr_t object);

void thread_wake(struct thread *other);

void thread_lend(uintptr_t pointer);

/* Makes the event happen before the thread's next. */
void thread_follow(struct thread *follower, const struct event *event);

/* Asks that others run before the caller's next step. */
void thread_yield(void);

/* The thread whose stack holds this address, or NULL. */
struct thread *stack_owner(uintptr_t address);
uintptr_t stack_top(const struct thread *thread);

/* The words that entry.S pushed: r15, r14, r13, r12, rbx, rbp, the return address, arguments. */
enum { SAVED_FRAME = 5, SAVED_PC = 6, SAVED_ARGUMENTS = 7 };

/* And those that it keeps for a step of assembly: rax, rcx, rdx, rsi, rdi, r8 to r11, the flags. */
enum { VOLATILE_REGISTERS = 10 };

static inline uintptr_t saved_word(const struct thread *thread, size_t index)
{
    return ((const uintptr_t *)thread->user_sp)[index];
}

/* Calls a function of the program, on the thread's own stack. In entry.S. */
uintptr_t call_program(uintptr_t function, uintptr_t a, uintptr_t b, uintptr_t c);

/* What the program calls before each instruction of inline assembly, and before one that may
 * touch memory unannounced. */
void enter_from_assembly(void);
void enter_unannounced(void);

/* Turns the program's current call into one of `function`, which must not return. */
_Noreturn void unwind_program(void *exception, uintptr_t stop, uintptr_t function);

static inline struct clock *clock_copy(const struct clock *clock)
{
    return scratch_copy(clock, thread_room * sizeof *clock->at);
}

static inline void clock_join(struct clock *into, const struct clock *from)
{
    for (uint32_t base = 0; base < thread_count; base += 8) {
        for (uint32_t i = base; i < base + 8; i++)
            into->at[i] = into->at[i] > from->at[i] ? into->at[i] : from->at[i];
    }
}

static inline bool clock_covers(const struct clock *clock, const struct event *event)
{
    return clock->at[event->thread] >= event->index;
}

#endif
