#ifndef KERNEL_H
#define KERNEL_H

#include <latchkey/riscv_virt.h>

/* The UART's receiving side. */
#define UART_DATA (*(volatile uint8_t *)0x10000000)
#define UART_INTERRUPTS (*(volatile uint8_t *)0x10000001)
#define UART_STATUS (*(volatile uint8_t *)0x10000005)
enum { UART_RECEIVED = 1 };

/* console.c */
void list_threads(void);

/* input.c */
extern lk_pipe *input;
void start_input(void);
char read_key(void);

/* inversion.c */
extern lk_mutex ledger;
void show_inversion(void);

#endif
