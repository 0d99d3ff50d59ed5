/* The input of the MPS2's first UART. Each board has a header of this name, for the example. */
#ifndef LATCHKEY_UART_H
#define LATCHKEY_UART_H

#include <latchkey/bare_metal.h>

#define LK_IRQ_UART 0

#define LK_UART_DATA (*(volatile uint32_t *)0x40004000)
#define LK_UART_STATE (*(volatile uint32_t *)0x40004004)
#define LK_UART_CONTROL (*(volatile uint32_t *)0x40004008)
#define LK_UART_CLEAR (*(volatile uint32_t *)0x4000400c)
#define LK_NVIC_PEND (*(volatile uint32_t *)0xe000e200)

static inline bool lk_uart_has_input(void)
{
    if (!(LK_UART_CONTROL & 2))
        LK_UART_CONTROL |= 2;
    return LK_UART_STATE & 2;
}

static inline char lk_uart_read(void)
{
    LK_UART_CLEAR = 2;
    return (char)LK_UART_DATA;
}

/* Whether it interrupts while it has input. By itself it does so only as a byte arrives. */
static inline void lk_uart_listen(bool listens)
{
    LK_UART_CONTROL = listens ? 11 : 3;
    LK_UART_CLEAR = 2;
    if (listens && lk_uart_has_input())
        LK_NVIC_PEND = 1U << LK_IRQ_UART;
}

#endif
