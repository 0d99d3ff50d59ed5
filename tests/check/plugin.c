/* A library that is loaded, misbehaves and is unloaded. */
#include <pthread.h>

static pthread_mutex_t plugin_locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

void invert_in_plugin(void);

void invert_in_plugin(void)
{
    for (int i = 0; i < 2; i++) {
        pthread_mutex_lock(&plugin_locks[i]);
        pthread_mutex_lock(&plugin_locks[!i]);
        pthread_mutex_unlock(&plugin_locks[!i]);
        pthread_mutex_unlock(&plugin_locks[i]);
    }
}
