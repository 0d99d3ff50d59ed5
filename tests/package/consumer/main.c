#include <latchkey.h>

#include <pthread.h>
#include <stdio.h>

static lk_mutex mutex;
static long total;

static void *count(void *unused)
{
    for (int i = 0; i < 100000; i++) {
        LK_SCOPED_LOCK(&mutex);
        total++;
    }
    return unused;
}

int main(void)
{
    pthread_t other;
    if (pthread_create(&other, NULL, count, NULL) != 0)
        return 1;
    count(NULL);
    pthread_join(other, NULL);
    printf("Latchkey %d.%d.%d counted to %ld\n", LK_VERSION_MAJOR, LK_VERSION_MINOR,
           LK_VERSION_PATCH, total);
    return 0;
}
