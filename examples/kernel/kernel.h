#ifndef KERNEL_H
#define KERNEL_H

#include <latchkey/uart.h>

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
