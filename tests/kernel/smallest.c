/* Uses the mutex, the condition variable, the semaphore and the scheduler, for measuring their
 * size. */
#include <latchkey/bare_metal.h>

static lk_mutex mutex;
static lk_cond cond;
static lk_sem sem;
static bool ready;

static void get_ready(void *unused)
{
    (void)unused;
    lk_sem_wait(&sem);
    LK_SCOPED_LOCK(&mutex);
    ready = true;
    lk_cond_signal(&cond);
    lk_cond_broadcast(&cond);
}

static void first(void *unused)
{
    (void)unused;
    lk_fiber *other;
    lk_spawn(&other, NULL, get_ready, NULL);
    lk_set_priority(1);
    lk_yield();
    lk_sleep_until(lk_after(1000));
    lk_sem_post(&sem);
    lk_mutex_lock(&mutex);
    while (!ready)
        lk_cond_wait(&cond, &mutex);
    lk_mutex_unlock(&mutex);
    lk_join(other);
}

int main(void)
{
    static char stacks[64 * 1024];
    lk_set_stack_memory(stacks, sizeof stacks);
    return lk_run(NULL, first, NULL) || !ready;
}
