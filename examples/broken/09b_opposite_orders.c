/* One lock for each list, and each operation locks its source first. Each thread can get its first
 * lock, and then wait for the other's. */
#include "lists.h"

static pthread_mutex_t free_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t used_lock = PTHREAD_MUTEX_INITIALIZER;

static void *allocate(void *unused)
{
    pthread_mutex_lock(&free_lock);
    pthread_mutex_lock(&used_lock);
    push(&used_list, pop(&free_list));
    pthread_mutex_unlock(&used_lock);
    pthread_mutex_unlock(&free_lock);
    return unused;
}

static void *release(void *unused)
{
#ifndef REPAIRED
    pthread_mutex_lock(&used_lock);
    pthread_mutex_lock(&free_lock);
#else
    pthread_mutex_lock(&free_lock); /* the same order everywhere */
    pthread_mutex_lock(&used_lock);
#endif
    push(&free_list, pop(&used_list));
    pthread_mutex_unlock(&used_lock);
    pthread_mutex_unlock(&free_lock);
    return unused;
}

int main(void)
{
    allocate_and_release();
}
