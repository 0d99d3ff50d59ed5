/* The bank with a mutex for each account. Whoever needs several takes them in order of account
 * number, so no cycle of waits can form. */
#include "bank.h"

#include <latchkey.h>

static struct account {
    lk_mutex lock; /* guards balance */
    int64_t balance;
} accounts[ACCOUNTS];

void bank_open(void)
{
    for (int i = 0; i < ACCOUNTS; i++)
        accounts[i].balance = OPENING_BALANCE;
}

bool bank_transfer(unsigned from, unsigned to, unsigned amount)
{
    LK_SCOPED_LOCK(&accounts[from < to ? from : to].lock);
    LK_SCOPED_LOCK(&accounts[from < to ? to : from].lock);
    if (accounts[from].balance < amount)
        return false;
    accounts[from].balance -= amount;
    accounts[to].balance += amount;
    return true;
}

/* Holds every lock at once: one at a time, it could count money twice or miss it. Clang's analysis
 * cannot follow locks taken in a loop. */
LK_NO_ANALYSIS void bank_statement(int64_t balances[ACCOUNTS])
{
    for (int i = 0; i < ACCOUNTS; i++)
        lk_mutex_lock(&accounts[i].lock);
    for (int i = 0; i < ACCOUNTS; i++) {
        balances[i] = accounts[i].balance;
        lk_mutex_unlock(&accounts[i].lock);
    }
}
