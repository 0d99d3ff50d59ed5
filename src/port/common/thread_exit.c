/* A call as a thread ends. */
#include "common.h"

#include <pthread.h>

/* glibc allocates for the values of later keys, which a lock must not. */
enum { KEYS_WITHOUT_MALLOC = 32 };

/* This module's own, and atomic. */
static void (*function)(void);
static uint32_t has_key; /* publishes the key */
static pthread_key_t key;

static void on_thread_exit(void *unused)
{
    (void)unused;
    lk_load(&function, LK_RELAXED)();
}

void lk_port_at_thread_exit(void (*fn)(void))
{
    lk_store(&function, fn, LK_RELAXED);
    if (lk_load(&has_key, LK_ACQUIRE) && key < KEYS_WITHOUT_MALLOC)
        pthread_setspecific(key, &key);
}

LK_AT_START static void start(void)
{
    lk_store(&has_key, pthread_key_create(&key, on_thread_exit) == 0, LK_RELEASE);
}

/* The destructor is about to be unloaded, or the process to end. */
__attribute__((destructor)) static void stop(void)
{
    if (lk_swap(&has_key, false, LK_RELAXED))
        pthread_key_delete(key);
}
