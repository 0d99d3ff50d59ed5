/* The bank with no lock: read the state, work out the next one, and install it by compare-and-swap
 * unless another thread got there first.
 *
 * A compare-and-swap changes one word, so this works only because the whole bank fits in one. With
 * a word for each account, a statement could fall between the debit and the credit. */
#include "bank.h"

#include <stdatomic.h>

enum { BITS = 64 / ACCOUNTS, LARGEST = (1 << BITS) - 1 };
_Static_assert(LARGEST >= ACCOUNTS * OPENING_BALANCE, "one account must be able to hold it all");

static _Atomic uint64_t ledger;

static uint64_t in_account(unsigned account, uint64_t amount)
{
    return amount << (account * BITS);
}

static int64_t balance_of(unsigned account, uint64_t state)
{
    return (int64_t)((state >> (account * BITS)) & LARGEST);
}

void bank_open(void)
{
    for (unsigned i = 0; i < ACCOUNTS; i++)
        atomic_fetch_add(&ledger, in_account(i, OPENING_BALANCE));
}

bool bank_transfer(unsigned from, unsigned to, unsigned amount)
{
    uint64_t seen = atomic_load(&ledger);
    uint64_t next;
    do { /* a failed swap refreshes `seen` */
        if (balance_of(from, seen) < amount)
            return false;
        next = seen - in_account(from, amount) + in_account(to, amount);
    } while (!atomic_compare_exchange_weak(&ledger, &seen, next));
    return true;
}

void bank_statement(int64_t balances[ACCOUNTS])
{
    uint64_t state = atomic_load(&ledger);
    for (unsigned i = 0; i < ACCOUNTS; i++)
        balances[i] = balance_of(i, state);
}
