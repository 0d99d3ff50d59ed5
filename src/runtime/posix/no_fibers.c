/* latchkey/fiber.h where every caller is an ordinary thread, and no run can start. */
#include "base/report.h"
#include "base/thread.h"
#include "fiber/fiber.h"

int lk_run(const lk_sched_options *options, void (*fn)(void *), void *arg)
{
    (void)options, (void)fn, (void)arg;
    return ENOTSUP;
}

int lk_spawn(lk_fiber **joinable, const lk_fiber_options *options, void (*fn)(void *), void *arg)
{
    (void)joinable, (void)options, (void)fn, (void)arg;
    return ESRCH;
}

int lk_spawn_into(struct lk_nursery *nursery, lk_fiber **joinable, const lk_fiber_options *options,
                  void (*fn)(void *), void *arg)
{
    (void)nursery;
    return lk_spawn(joinable, options, fn, arg);
}

int lk_join(lk_fiber *fiber)
{
    (void)fiber;
    return ESRCH;
}

int lk_join_until(lk_fiber *fiber, lk_time deadline)
{
    (void)fiber, (void)deadline;
    return ESRCH;
}

void lk_detach(lk_fiber *fiber)
{
    (void)fiber;
}

void lk_yield(void)
{
    const struct lk_thread *thread = lk_this_thread();
    if (!thread->level || lk_spl_check_may_block(thread, "yields"))
        lk_port_yield();
}

bool lk_in_fiber(void)
{
    return false;
}

int lk_priority(void)
{
    return 0;
}

int lk_set_priority(int priority)
{
    return priority < LK_PRIORITY_MIN || priority > LK_PRIORITY_MAX ? EINVAL : EPERM;
}

int lk_fls_set(const lk_fls_key *key, void *value)
{
    (void)key, (void)value;
    return EPERM;
}

void *lk_fls_get(const lk_fls_key *key)
{
    (void)key;
    return NULL;
}

void lk_blocking_begin(void) {}
void lk_blocking_end(void) {}

void lk_sched_run_children(struct lk_thread *thread)
{
    (void)thread;
}
