/* The port for QEMU's RISC-V virt board, in machine mode. It boots every hart and calls main() on
 * hart 0, which may call lk_run() to run fibers on all of them. Returning from main() powers off.
 */
#ifndef LATCHKEY_RISCV_VIRT_H
#define LATCHKEY_RISCV_VIRT_H

#include <latchkey.h>

LK_BEGIN_DECLS

/* For lk_spl_attach(), which also takes any other PLIC source below 64. Hart 0 gets them all. A
 * device raises no further interrupt until its handler has returned. */
#define LK_IRQ_UART 10
#define LK_IRQ_TICK 64 /* every millisecond */

/* Gives memory from which fibers' stacks are taken, each with about 1 KiB more for its record. Call
 * it before lk_run(). It replaces any given earlier. */
LK_API void lk_set_stack_memory(void *memory, size_t size);

LK_API unsigned lk_hart_count(void);

/* Waits for the UART, with interrupts on. */
LK_API void lk_uart_write(const char *text);
LK_API void lk_uart_write_number(int64_t number);

/* QEMU exits with this status. */
LK_API __attribute__((noreturn)) void lk_power_off(int status);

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
