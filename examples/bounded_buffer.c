/* A bounded buffer as a monitor. Each operation says what it waits for, and nobody signals. */
#include <latchkey.h>

#include <err.h>
#include <pthread.h>
#include <stdio.h>

enum { CAPACITY = 64, PRODUCERS = 3, CONSUMERS = 2, ITEMS = 10000 };

struct buffer {
    lk_mutex lock; /* guards the rest */
    int items[CAPACITY];
    unsigned first;
    unsigned count;
    bool closed;
};

static bool has_room(void *arg)
{
    const struct buffer *buffer = arg;
    return buffer->count < CAPACITY;
}

static bool has_item_or_is_closed(void *arg)
{
    const struct buffer *buffer = arg;
    return buffer->count > 0 || buffer->closed;
}

static void put(struct buffer *buffer, int item)
{
    LK_SCOPED_LOCK(&buffer->lock);
    lk_mutex_await(&buffer->lock, has_room, buffer);
    buffer->items[(buffer->first + buffer->count++) % CAPACITY] = item;
}

/* False once the buffer is closed and empty. */
static bool take(struct buffer *buffer, int *item)
{
    LK_SCOPED_LOCK(&buffer->lock);
    lk_mutex_await(&buffer->lock, has_item_or_is_closed, buffer);
    if (buffer->count == 0)
        return false;
    *item = buffer->items[buffer->first];
    buffer->first = (buffer->first + 1) % CAPACITY;
    buffer->count--;
    return true;
}

static void close_buffer(struct buffer *buffer)
{
    LK_SCOPED_LOCK(&buffer->lock);
    buffer->closed = true;
}

static struct buffer queue; /* zero bytes: open, empty and unlocked */
static _Atomic int times_taken[ITEMS];

static void *produce(void *unused)
{
    for (int item = 0; item < ITEMS; item++)
        put(&queue, item);
    return unused;
}

static void *consume(void *unused)
{
    int item;
    while (take(&queue, &item))
        times_taken[item]++;
    return unused;
}

int main(void)
{
    pthread_t threads[PRODUCERS + CONSUMERS];
    for (int i = 0; i < PRODUCERS + CONSUMERS; i++) {
        if (pthread_create(&threads[i], NULL, i < PRODUCERS ? produce : consume, NULL) != 0)
            errx(1, "cannot start a thread");
    }
    for (int i = 0; i < PRODUCERS; i++)
        pthread_join(threads[i], NULL);
    close_buffer(&queue);
    for (int i = 0; i < CONSUMERS; i++)
        pthread_join(threads[PRODUCERS + i], NULL);

    for (int item = 0; item < ITEMS; item++) {
        if (times_taken[item] != PRODUCERS)
            errx(1, "item %d went in %d times and came out %d", item, PRODUCERS, times_taken[item]);
    }
    printf("%d items went in, and each came out once\n", PRODUCERS * ITEMS);
    return 0;
}
