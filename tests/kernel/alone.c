/* One thread and no interrupts. The last wait must panic. */
#include <errno.h>
#include <latchkey/bare_metal.h>

static bool is_true(void *flag)
{
    return *(bool *)flag;
}

int main(void)
{
    static char memory[LK_CHAN_SIZE(sizeof(int), 1)];
    lk_mutex mutex = LK_INIT;
    lk_cond cond = LK_INIT;
    lk_sem sem = LK_INIT;
    lk_chan *chan = lk_chan_init(memory, sizeof memory, sizeof(int), 1);
    bool flag = true;
    int item = 7;
    int received = 0;

    LK_SCOPED_LOCK(&mutex);
    lk_mutex_await(&mutex, is_true, &flag);
    lk_time deadline = lk_after(1000000);
    if (!lk_mutex_trylock(&mutex) || lk_cond_wait_until(&cond, &mutex, deadline) != ETIMEDOUT ||
        lk_now() < deadline || lk_sem_post(&sem) != 0 || !lk_sem_trywait(&sem) ||
        lk_sem_trywait(&sem) || lk_chan_send(chan, &item) != 0 ||
        lk_chan_trysend(chan, &item) != EAGAIN || lk_chan_recv(chan, &received) != 0 ||
        received != item)
        return 1;
    lk_cond_wait(&cond, &mutex);
    return 2;
}
