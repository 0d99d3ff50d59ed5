/* The UART's receiving side. */
#ifndef TESTS_UART_H
#define TESTS_UART_H

#include <latchkey/riscv_virt.h>

#define UART_DATA (*(volatile uint8_t *)0x10000000)
#define UART_INTERRUPTS (*(volatile uint8_t *)0x10000001)
#define UART_STATUS (*(volatile uint8_t *)0x10000005)
enum { UART_RECEIVED = 1, UART_CAN_SEND = 2 };

#endif
