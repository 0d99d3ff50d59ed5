/* A user's program for the explorer. With -DFORGET, main does not take the lock. */
#include <latchkey.h>

#include <assert.h>
#include <pthread.h>

static lk_mutex lock;
static int total;

static void *add(void *unused)
{
    lk_mutex_lock(&lock);
    total++;
    lk_mutex_unlock(&lock);
    return unused;
}

int main(void)
{
    pthread_t other;
    pthread_create(&other, NULL, add, NULL);
#ifdef FORGET
    total++;
#else
    add(NULL);
#endif
    pthread_join(other, NULL);
    assert(total == 2);
}
