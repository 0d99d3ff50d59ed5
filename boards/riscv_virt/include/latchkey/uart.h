/* The input of the virt board's UART. Each board has a header of this name, for the example. */
#ifndef LATCHKEY_UART_H
#define LATCHKEY_UART_H

#include <latchkey/bare_metal.h>

#define LK_IRQ_UART 10

#define LK_UART_DATA (*(volatile uint8_t *)0x10000000)
#define LK_UART_INTERRUPTS (*(volatile uint8_t *)0x10000001)
#define LK_UART_STATUS (*(volatile uint8_t *)0x10000005)

static inline bool lk_uart_has_input(void)
{
    return LK_UART_STATUS & 1;
}

static inline char lk_uart_read(void)
{
    return (char)LK_UART_DATA;
}

/* Whether it interrupts while it has input. The fences order that with memory. */
static inline void lk_uart_listen(bool listens)
{
    __asm__ __volatile__("fence" : : : "memory");
    LK_UART_INTERRUPTS = listens;
    __asm__ __volatile__("fence" : : : "memory");
}

#endif
