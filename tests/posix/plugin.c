/* Its constructor waits for a thread, which therefore must not need the dynamic linker's lock. */
#include <pthread.h>
#include <stdlib.h>

static int visit(void *mutex)
{
    int error = pthread_mutex_lock(mutex);
    return error ? error : pthread_mutex_unlock(mutex);
}

int (*const plugin_visit)(void *) = visit;

static void *read_one_of_glibcs(void *unused)
{
    static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    if (pthread_rwlock_rdlock(&rwlock) != 0 || pthread_rwlock_unlock(&rwlock) != 0)
        abort();
    return unused;
}

__attribute__((constructor)) static void load(void)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, read_one_of_glibcs, NULL) != 0 ||
        pthread_join(thread, NULL) != 0)
        abort();
}
