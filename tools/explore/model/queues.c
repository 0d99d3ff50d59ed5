#include "engine/spin.h"
#include "model/model.h"

static struct sleeper {
    struct location *queue;
    const struct event *woken_by; /* NULL while it is in the queue */
    uint32_t spurious;            /* wake-ups so far */
} sleepers[MAX_THREADS];

void queues_reset(void)
{
    for (size_t id = 0; id < thread_room; id++)
        sleepers[id] = (struct sleeper){0};
}

void queue_join(struct location *queue)
{
    sleepers[self->id].queue = queue;
    sleepers[self->id].woken_by = NULL;
}

static bool is_in(uint32_t id, const struct location *queue)
{
    return sleepers[id].queue == queue && !sleepers[id].woken_by;
}

uint32_t queue_length(const struct location *queue)
{
    uint32_t length = 0;
    for (uint32_t id = 0; id < thread_count; id++)
        length += is_in(id, queue);
    return length;
}

/* Where only some are woken, any of them may be. */
uint32_t queue_wake(const struct location *queue, uint32_t most)
{
    const struct event *turn = self->last;
    uint32_t length = queue_length(queue);
    uint32_t woken = 0;
    for (; woken < most && woken < length; woken++) {
        uint32_t skip = most >= length ? 0 : choose(length - woken, "");
        uint32_t id = 0;
        while (!is_in(id, queue) || skip--)
            id++;
        sleepers[id].woken_by = turn;
        thread_wake(&threads[id]);
        spin_effect(self);
    }
    return woken;
}

enum waking queue_sleep(int64_t deadline, bool spurious, const char *waits_for)
{
    struct sleeper *sleeper = &sleepers[self->id];
    struct location *queue = sleeper->queue;
    spurious = spurious && sleeper->spurious < settings.spurious && choose(2, "");
    if (spurious || deadline != FOREVER) {
        /* It leaves by itself, unless the search postpones this turn past a wake-up. */
        thread_yield();
        memory_take_turn(queue, RELAXED, "");
    } else if (!sleeper->woken_by) {
        thread_sleep(waits_for, queue->address);
    }
    sleeper->queue = NULL;

    if (sleeper->woken_by) {
        thread_follow(self, sleeper->woken_by);
        note("is woken on", queue->address);
        spin_effect(self);
        return WOKEN;
    }
    note(spurious ? "wakes spuriously on" : "times out on", queue->address);
    if (!spurious)
        time_pass_until(deadline);
    sleeper->spurious += spurious;
    return spurious ? SPURIOUS : TIMED_OUT;
}
