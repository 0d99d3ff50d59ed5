/* libatomic_ops, as a flag that publishes a value. */
#include "pair.h"

#include <atomic_ops.h>

#ifdef WRONG
#define STORE AO_store
#else
#define STORE AO_store_release
#endif

static volatile AO_t ready;
static int value;

static void *publish(void *unused)
{
    value = 1;
    STORE(&ready, 1);
    return unused;
}

static void *subscribe(void *unused)
{
    while (!AO_load_acquire(&ready)) {
    }
    assert(value == 1);
    return unused;
}

int main(void)
{
    run_pair(publish, subscribe);
}
