/* One lock for allocating and one for releasing. Both operations touch both lists, so neither lock
 * keeps the other operation out. A lock belongs to data, not to code. */
#include "lists.h"

#ifndef REPAIRED
static pthread_mutex_t allocate_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t release_lock = PTHREAD_MUTEX_INITIALIZER;

static void *allocate(void *unused)
{
    pthread_mutex_lock(&allocate_lock);
    push(&used_list, pop(&free_list));
    pthread_mutex_unlock(&allocate_lock);
    return unused;
}

static void *release(void *unused)
{
    pthread_mutex_lock(&release_lock);
    push(&free_list, pop(&used_list));
    pthread_mutex_unlock(&release_lock);
    return unused;
}
#else
static pthread_mutex_t free_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t used_lock = PTHREAD_MUTEX_INITIALIZER;

/* Each list is touched only under its own lock. In between, the block is the caller's alone. */
static void move(struct block **from, pthread_mutex_t *from_lock, struct block **to,
                 pthread_mutex_t *to_lock)
{
    pthread_mutex_lock(from_lock);
    struct block *block = pop(from);
    pthread_mutex_unlock(from_lock);
    pthread_mutex_lock(to_lock);
    push(to, block);
    pthread_mutex_unlock(to_lock);
}

static void *allocate(void *unused)
{
    move(&free_list, &free_lock, &used_list, &used_lock);
    return unused;
}

static void *release(void *unused)
{
    move(&used_list, &used_lock, &free_list, &free_lock);
    return unused;
}
#endif

int main(void)
{
    allocate_and_release();
}
