/* Wait on a condition under `if`. A return from the wait does not mean that the condition holds. */
#include "pair.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t stocked = PTHREAD_COND_INITIALIZER;
static int items;

static void *consume(void *unused)
{
    pthread_mutex_lock(&mutex);
#ifndef REPAIRED
    if (items == 0)
        pthread_cond_wait(&stocked, &mutex);
#else
    while (items == 0)
        pthread_cond_wait(&stocked, &mutex);
#endif
    assert(items > 0);
    items--;
    pthread_mutex_unlock(&mutex);
    return unused;
}

static void produce(void)
{
    pthread_mutex_lock(&mutex);
    items++;
    pthread_cond_signal(&stocked);
    pthread_mutex_unlock(&mutex);
}

/* Makes an item, takes it back if it is still there, and in that case makes another. */
static void *produce_and_consume(void *unused)
{
    produce();
    pthread_mutex_lock(&mutex);
    bool took = items > 0;
    items -= took;
    pthread_mutex_unlock(&mutex);
    if (took)
        produce();
    return unused;
}

int main(void)
{
    run_both(consume, produce_and_consume);
}
