/* Starts the threads of a lesson, and waits for them. */
#ifndef BROKEN_PAIR_H
#define BROKEN_PAIR_H

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

typedef void *thread_body(void *unused);

/* In a trace, main is T0, `first` is T1 and `second` is T2. */
static inline void run_both(thread_body *first, thread_body *second)
{
    pthread_t one;
    pthread_t two;
    pthread_create(&one, NULL, first, NULL);
    pthread_create(&two, NULL, second, NULL);
    pthread_join(one, NULL);
    pthread_join(two, NULL);
}

#endif
