/* Tellers move money at random while an audit checks that none appears or vanishes. */
#include "bank.h"

#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { TELLERS = 4, TRANSFERS = 100000, AUDIT_EVERY = 100 };

struct teller {
    pthread_t thread;
    unsigned seed;
    int64_t change[ACCOUNTS]; /* what this teller's transfers add up to */
};

static void audit(void)
{
    int64_t balances[ACCOUNTS];
    int64_t total = 0;
    bank_statement(balances);
    for (int i = 0; i < ACCOUNTS; i++) {
        if (balances[i] < 0)
            errx(1, "account %d is overdrawn", i);
        total += balances[i];
    }
    if (total != ACCOUNTS * OPENING_BALANCE)
        errx(1, "the bank holds %lld, not %d", (long long)total, ACCOUNTS * OPENING_BALANCE);
}

static void *serve(void *arg)
{
    struct teller *teller = arg;
    for (int i = 0; i < TRANSFERS; i++) {
        unsigned from = (unsigned)rand_r(&teller->seed) % ACCOUNTS;
        unsigned to = (from + 1 + (unsigned)rand_r(&teller->seed) % (ACCOUNTS - 1)) % ACCOUNTS;
        unsigned amount = (unsigned)rand_r(&teller->seed) % OPENING_BALANCE;
        if (bank_transfer(from, to, amount)) {
            teller->change[from] -= amount;
            teller->change[to] += amount;
        }
        if (i % AUDIT_EVERY == 0)
            audit();
    }
    return NULL;
}

int main(void)
{
    static struct teller tellers[TELLERS];
    bank_open();
    for (unsigned t = 0; t < TELLERS; t++) {
        tellers[t].seed = t;
        if (pthread_create(&tellers[t].thread, NULL, serve, &tellers[t]) != 0)
            errx(1, "cannot start a thread");
    }
    for (int t = 0; t < TELLERS; t++)
        pthread_join(tellers[t].thread, NULL);

    int64_t balances[ACCOUNTS];
    bank_statement(balances);
    for (int i = 0; i < ACCOUNTS; i++) {
        int64_t expected = OPENING_BALANCE;
        for (int t = 0; t < TELLERS; t++)
            expected += tellers[t].change[i];
        printf("account %d: %lld\n", i, (long long)balances[i]);
        if (balances[i] != expected)
            errx(1, "the tellers' books say %lld", (long long)expected);
    }
    return 0;
}
