/* Each library is used rightly, or with -DWRONG in a way that its manual forbids. */
#ifndef PAIR_H
#define PAIR_H

#undef NDEBUG
#include <assert.h>
#include <pthread.h>

static inline void run_pair(void *(*first)(void *), void *(*second)(void *))
{
    pthread_t thread;
    pthread_create(&thread, NULL, first, NULL);
    second(NULL);
    pthread_join(thread, NULL);
}

#endif
