/* All that a board supplies. See docs/porting.md. */
#ifndef LATCHKEY_BOARD_H
#define LATCHKEY_BOARD_H

#include <latchkey/bare_metal.h>

LK_BEGIN_DECLS

/* Shows text, such as a report. Interrupts may be masked. */
void lk_board_write(const char *text);

/* After a panic, with the status 134, and for lk_power_off(). */
__attribute__((noreturn)) void lk_board_stop(int status);

#ifdef __riscv

/* Monotonic nanoseconds, never negative. */
lk_time lk_board_now(void);

/* Has the calling hart's timer interrupt raised from this time on, and not before. Interrupts are
 * masked. */
void lk_board_set_alarm(lk_time time);

/* In an external interrupt: its source, which stays quiet until it is allowed again. Or 0. */
int lk_board_next_interrupt(void);

/* Lets that source interrupt hart 0, or stops it. Interrupts are masked. */
void lk_board_allow_interrupt(int source, bool allows);

/* Only for several harts: the register that raises each one's software interrupt. */
extern volatile uint32_t *const lk_board_software_interrupts;

#else

/* The rate of the processor's clock, which drives SysTick. Asked once. */
uint32_t lk_board_hertz(void);

#endif

LK_END_DECLS

#endif
