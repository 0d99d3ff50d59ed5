#include "scenario.h"
#include "base/task.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

enum { MOST_THREADS = 4 };

bool start_cold;

static const char *wanted;
static part *chosen;

static struct thread {
    pthread_t handle;
    part *body;
} threads[MOST_THREADS];
static size_t thread_count;

void offer(const char *name, part *scenario)
{
    if (!wanted)
        wanted = getenv("SCENARIO");
    if (!chosen && wanted && strcmp(name, wanted) == 0)
        chosen = scenario;
}

static void warm_up(void)
{
    if (!start_cold)
        (void)lk_current();
}

static void *run(void *thread)
{
    warm_up();
    if (getenv("RANKED"))
        lk_store(&lk_current()->priority, (int)((struct thread *)thread - threads) + 1, LK_RELAXED);
    ((struct thread *)thread)->body();
    return NULL;
}

void start(part *body)
{
    assert(thread_count < MOST_THREADS);
    struct thread *thread = &threads[thread_count++];
    thread->body = body;
    pthread_create(&thread->handle, NULL, run, thread);
}

void together(part *const *parts)
{
    size_t first = thread_count;
    warm_up();
    for (part *const *other = parts + 1; *other; other++)
        start(*other);
    size_t end = thread_count; /* the first part may start more */
    parts[0]();
    for (size_t i = first; i < end; i++)
        pthread_join(threads[i].handle, NULL);
}

void reach(const char *mark)
{
    printf("<%s>", mark);
}

size_t row_setting(const char *name)
{
    const char *text = getenv(name);
    assert(text && "the row must give this setting");
    return strtoul(text, NULL, 10);
}

lk_time soon(void)
{
    return lk_after(10000000);
}

bool in_time(int result)
{
    assert(result == 0 || result == ETIMEDOUT);
    reach(result == 0 ? "in time" : "timed out");
    return result == 0;
}

int main(void)
{
    assert(chosen && "$SCENARIO must name a scenario of this program");
    chosen();
    printf("<%zu threads>", thread_count + 1);
    return 0;
}
