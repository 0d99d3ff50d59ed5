#include "story.h"

struct story story;

static char entries[64];
static size_t entry_count;

static void lock_until_cancelled(lk_mutex *mutex)
{
    LK_SCOPED_CANCEL(&story.stop);
    CHECK_EQ(lk_mutex_lock_until(mutex, LK_FOREVER), ECANCELED);
}

static bool is_stopped(void *unused)
{
    (void)unused;
    return lk_cancel_requested(&story.stop);
}

static void take_step(char verb, char object) LK_NO_ANALYSIS
{
    size_t index = (size_t)(object - 'a') % COUNT_OF(story.mutexes);
    lk_mutex *mutex = &story.mutexes[index];
    if (verb == '+')
        lk_mutex_lock(mutex);
    else if (verb == '-')
        lk_mutex_unlock(mutex);
    else if (verb == '?')
        lock_until_cancelled(mutex);
    else if (verb == 'w')
        lk_sem_wait(&story.sems[index]);
    else if (verb == 'p')
        CHECK_EQ(lk_sem_post(&story.sems[index]), 0);
    else if (verb == 'c')
        lk_cond_wait(&story.cond, mutex);
    else if (verb == 's')
        lk_cond_signal(&story.cond);
    else if (verb == 'u')
        lk_mutex_await(mutex, is_stopped, NULL);
    else if (verb == 'x')
        lk_cancel_request(&story.stop);
    else if (verb == '=')
        CHECK_EQ(lk_set_priority(object - '0'), 0);
    else if (verb == '#')
        CHECK_EQ(lk_priority(), object - '0');
    else if (verb == 'y')
        lk_yield();
    else if (verb == '!' && entry_count < sizeof(entries))
        entries[entry_count++] = object;
    else
        test_fail(__FILE__, __LINE__, "the step can be taken", NULL);
}

void perform(const char *steps)
{
    for (; *steps; steps += steps[2] ? 3 : 2)
        take_step(steps[0], steps[1]);
}

static void perform_as_fiber(void *steps)
{
    perform(steps);
}

void start(int priority, const char *steps)
{
    lk_fiber_options options = {.priority = priority};
    CHECK_EQ(lk_spawn(NULL, &options, perform_as_fiber, (void *)steps), 0);
}

static void do_nothing(void *arg)
{
    (void)arg;
}

void settle(void)
{
    lk_fiber *last;
    CHECK_EQ(lk_spawn(&last, &(lk_fiber_options){.priority = LK_PRIORITY_MIN}, do_nothing, NULL),
             0);
    CHECK_EQ(lk_join(last), 0);
}

bool log_was(const char *expected)
{
    settle();
    size_t same = 0;
    while (same < entry_count && entries[same] == expected[same])
        same++;
    bool matches = same == entry_count && !expected[same];
    entry_count = 0;
    return matches;
}
