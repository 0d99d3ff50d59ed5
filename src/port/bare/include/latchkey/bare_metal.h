/* Latchkey with no operating system. main() may call lk_run() to run fibers. */
#ifndef LATCHKEY_BARE_METAL_H
#define LATCHKEY_BARE_METAL_H

#include <latchkey.h>

#ifndef LK_INTERRUPTS
#define LK_INTERRUPTS 64
#endif

LK_BEGIN_DECLS

/* lk_spl_attach() takes the board's interrupts below this number, and this one, which comes every
 * millisecond. The first processor gets them all. A device raises no further interrupt until its
 * handler has returned. */
#define LK_IRQ_TICK LK_INTERRUPTS

/* A smaller stack is made this large. It has room for the library's deepest call and an interrupt,
 * as scripts/stack-bound.py computes them at -Os. Add what the fiber's own functions take. */
#ifndef __LP64__
#define LK_LEAST_STACK 1536
#elif defined(LK_UNIPROCESSOR)
#define LK_LEAST_STACK 2048
#else
#define LK_LEAST_STACK 3072
#endif

/* Gives memory from which fibers' stacks are taken, each with a little more for its record. Call it
 * before lk_run(). It replaces any given earlier. */
LK_API void lk_set_stack_memory(void *memory, size_t size);

LK_API unsigned lk_hart_count(void);

/* Through the board's lk_board_write() and lk_board_stop(). */
LK_API void lk_uart_write(const char *text);
LK_API void lk_uart_write_number(int64_t number);
LK_API __attribute__((noreturn)) void lk_power_off(int status);

/* Calls a function at a time, or periodically, as an interrupt's handler. Starts as zero. Its
 * fields are not for programs to use. */
typedef struct lk_alarm {
    struct lk_handler {
        struct lk_handler *next;
        void (*call)(int source, void *arg);
        void *arg;
        uint32_t owed; /* calls */
        int16_t source;
        uint8_t level;
    } handler;
    struct lk_alarm *next;
    lk_time due;
    int64_t period;
} lk_alarm;

/* Calls handler(LK_IRQ_TICK, arg) at that interrupt level at `time`, and then every `period`
 * nanoseconds unless that is 0. An alarm that was running is stopped first. Safe in a handler.
 * Returns 0, or EINVAL for a bad level, a negative period or no handler. */
LK_API int lk_alarm_start(lk_alarm *alarm, lk_time time, int64_t period, int level,
                          void (*handler)(int source, void *arg), void *arg);

/* Prevents further calls, and the memory may be used again. It does not wait for one that is under
 * way, on another processor or beneath the calling handler. Safe in a handler. Returns whether it
 * has prevented a call. */
LK_API bool lk_alarm_stop(lk_alarm *alarm);

typedef struct lk_fiber_info {
    const char *name;
    int priority; /* with donations */
    int base_priority;
    const char *state;     /* "running", "ready", "sleeping" or "waiting" */
    const void *waits_for; /* the mutex, condition, semaphore, channel or pipe, or NULL */
} lk_fiber_info;

/* Describes up to `room` fibers, and returns how many. Those on other harts may have moved on. */
LK_API size_t lk_list_fibers(lk_fiber_info *infos, size_t room);

LK_END_DECLS

#endif
