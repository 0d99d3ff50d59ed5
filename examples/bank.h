/* A bank. bank_locked.c and bank_cas.c each implement it, and bank.c drives either. */
#ifndef BANK_H
#define BANK_H

#include <stdbool.h>
#include <stdint.h>

enum { ACCOUNTS = 4, OPENING_BALANCE = 1000 };

void bank_open(void);

/* Moves the money in one step, or returns false if `from` has too little. The accounts differ. */
bool bank_transfer(unsigned from, unsigned to, unsigned amount);

/* Every balance, as of one moment. */
void bank_statement(int64_t balances[ACCOUNTS]);

#endif
