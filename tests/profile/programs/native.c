/* Scenes on Latchkey's locks. */
#include "stage.h"

#include <latchkey.h>

enum { FIBERS = 100 };

static lk_mutex ledger;

SITE victim(void)
{
    lk_mutex_lock(&ledger);
    lk_mutex_unlock(&ledger);
}

SITE threads(void)
{
    struct actor actor;
    lk_mutex_lock(&ledger);
    lk_set_name(&ledger, "</script><img src=x>\xff\x1b[2J<!--");
    start_until_asleep(&actor, victim);
    pass_ms(30);
    lk_mutex_unlock(&ledger);
    finish(&actor);
}

SITE small_victim(void *unused)
{
    (void)unused;
    lk_mutex_lock(&ledger);
    lk_mutex_unlock(&ledger);
}

/* With one worker and no preemption, the new fibers all run until they wait while this yields. */
SITE culprit(void *unused)
{
    lk_mutex_lock(&ledger);
    for (int i = 0; i < FIBERS; i++)
        require(lk_spawn(NULL, NULL, small_victim, unused) == 0);
    lk_yield();
    lk_sleep_until(lk_after(10000000));
    lk_mutex_unlock(&ledger);
}

static void fibers(void)
{
    require(lk_run(&(lk_sched_options){.workers = 1, .no_preemption = true}, culprit, NULL) == 0);
}

int main(int argc, char **argv)
{
    static const struct scene scenes[] = {{"threads", threads}, {"fibers", fibers}, {0}};
    return play(scenes, argc, argv);
}
