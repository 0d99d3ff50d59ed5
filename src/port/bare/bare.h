/* What the bare-metal port shares with its runtime. */
#ifndef LK_PORT_BARE_H
#define LK_PORT_BARE_H

#include "latchkey/board.h"
#include "port/port.h"

/* Added to every stack, so that a size which suits -Os suits any build. With no optimisation the
 * library's calls would take twice the least stack, and dead ones would not link. */
#if defined(__OPTIMIZE_SIZE__)
#define LK_STACK_ALLOWANCE 0
#elif defined(__OPTIMIZE__)
#define LK_STACK_ALLOWANCE 256
#else
#error "on bare metal, compile Latchkey with at least -Og"
#endif

/* Sleeps until *word is no longer `value`. Whoever changes it interrupts this processor. */
void lk_wait_for_change(const uint32_t *word, uint32_t value);

/* Digits into a buffer of at least 11 bytes. Returns where they start. */
char *lk_decimal(char *buffer, uint32_t number);

/* Copies as much as fits before `end`, and returns where the terminator is. */
char *lk_append(char *text, const char *end, const char *words);

#endif
