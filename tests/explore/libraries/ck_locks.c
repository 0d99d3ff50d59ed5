/* Concurrency Kit's ticket lock, whose word has two sizes, and its MCS lock. */
#include "pair.h"

#include <ck_spinlock.h>

static ck_spinlock_ticket_t ticket = CK_SPINLOCK_TICKET_INITIALIZER;
static ck_spinlock_mcs_t queue = CK_SPINLOCK_MCS_INITIALIZER;
static int counts[2];

static void *add(void *unused)
{
    ck_spinlock_ticket_lock(&ticket);
    counts[0]++;
    ck_spinlock_ticket_unlock(&ticket);
#ifdef WRONG
    static
#endif
        ck_spinlock_mcs_context_t node;
    ck_spinlock_mcs_lock(&queue, &node);
    counts[1]++;
    ck_spinlock_mcs_unlock(&queue, &node);
    return unused;
}

int main(void)
{
    run_pair(add, add);
    assert(counts[0] == 2 && counts[1] == 2);
}
