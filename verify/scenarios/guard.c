/* The Linux port's guard, over the modelled futex. Linking its source into a program replaces the
 * explorer's own guard, for the library too. */
#include "port/port.h"
#include "scenario.h"

static struct lk_guard guard;
static int count;
static int request;
static bool served;

static void add(void)
{
    lk_port_guard_lock(&guard);
    count++;
    lk_port_guard_unlock(&guard);
}

static void add_twice(void)
{
    add();
    add();
}

static void serve(void)
{
    assert(request == 1);
    served = true;
    count++;
    lk_port_guard_unlock(&guard);
}

static void ask(void)
{
    request = 1;
    if (lk_port_guard_lock_or_defer(&guard))
        serve();
}

static void add_and_answer(void)
{
    lk_port_guard_lock(&guard);
    count++;
    if (lk_port_guard_unlock(&guard)) {
        reach("deferred");
        lk_port_guard_lock(&guard);
        serve();
    }
}

SCENARIO(guard_excludes)
{
    TOGETHER(add_twice, add_twice);
    assert(count == 4);
}

SCENARIO(guard_excludes_three)
{
    TOGETHER(add, add, add);
    assert(count == 3);
}

SCENARIO(deferred_wake_reaches_the_holder)
{
    TOGETHER(add_and_answer, ask);
    assert(served);
}

SCENARIO(deferred_wake_and_sleeper_are_both_kept)
{
    TOGETHER(add_and_answer, add_and_answer, ask);
    assert(served);
}

static lk_mutex mutex;
static lk_sem sem;

static void add_under_mutex(void)
{
    lk_mutex_lock(&mutex);
    count++;
    lk_mutex_unlock(&mutex);
}

static void post(void)
{
    lk_sem_post(&sem);
}

static void take(void)
{
    if (!in_time(lk_sem_wait_until(&sem, soon())))
        lk_sem_wait(&sem);
}

SCENARIO(mutex_works_over_it)
{
    TOGETHER(add_under_mutex, add_under_mutex);
    assert(count == 2);
}

SCENARIO(semaphore_works_over_it)
{
    TOGETHER(take, post);
}
