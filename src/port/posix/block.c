/* Blocking and waking, on semaphores: sem_post() is the one way to wake a thread that POSIX allows
 * in a signal handler without a descriptor or a signal of our own.
 *
 * A handler can take no lock either. So a word's address hashes to a list of records that only ever
 * grows, which a waker can walk at any time. A thread borrows a record for one sleep:
 *
 *     FREE    -> address    the sleeper
 *     address -> WOKEN      a waker, which then posts
 *     either  -> FREE       the sleeper
 *
 * A post that comes too late wakes the record's next sleeper, for no reason. */
#include "clock.h"

#include <sched.h>
#include <time.h>

enum { FREE, WOKEN };

/* How often a thread that can get no record looks at its word. */
enum { POLL_NS = 1000000 };

static uint32_t *list_for(const uint32_t *word)
{
    uint32_t hash = (uint32_t)((uintptr_t)word / sizeof *word) * UINT32_C(0x9e3779b1);
    return &lk_posix_process.sleeper_lists[hash >> (32 - LK_SLEEPER_LIST_BITS)];
}

/* Moves the first record that is in one state to another, and returns it. */
static struct lk_sleeper *change_first(uint32_t link, uintptr_t from, uintptr_t to)
{
    while (link) {
        struct lk_sleeper *sleeper = &lk_posix_process.sleepers[link - 1];
        uintptr_t state = lk_load(&sleeper->state, LK_RELAXED);
        if (state == from && lk_cas(&sleeper->state, &state, to, LK_ACQ_REL))
            return sleeper;
        link = sleeper->next;
    }
    return NULL;
}

/* NULL once all are in lists. */
static struct lk_sleeper *add_record(uint32_t *list, uintptr_t state)
{
    uint32_t index = lk_load(&lk_posix_process.sleepers_made, LK_RELAXED);
    do {
        if (index == LK_SLEEPERS)
            return NULL;
    } while (!lk_cas(&lk_posix_process.sleepers_made, &index, index + 1, LK_RELAXED));
    struct lk_sleeper *sleeper = &lk_posix_process.sleepers[index];
    if (sem_init(&sleeper->wakeups, 0, 0) != 0)
        lk_port_panic("latchkey: cannot sleep, because sem_init fails\n");
    lk_store(&sleeper->state, state, LK_RELAXED);
    uint32_t first = lk_load(list, LK_RELAXED);
    do
        sleeper->next = first;
    while (!lk_cas(list, &first, index + 1, LK_RELEASE));
    return sleeper;
}

/* Returns the first link. A sleeper does this between taking a record and reading its word, and a
 * waker between changing the word and looking for records. The later sees what the earlier did. */
static uint32_t meet_at(uint32_t *list)
{
    return lk_fetch_or(list, 0, LK_ACQ_REL);
}

/* True if a waker chose this thread. */
static bool sleep_on(uint32_t *word, uint32_t value, lk_time deadline)
{
    uint32_t *list = list_for(word);
    struct lk_sleeper *self = change_first(lk_load(list, LK_ACQUIRE), FREE, (uintptr_t)word);
    if (!self && !(self = add_record(list, (uintptr_t)word))) {
        nanosleep(&(struct timespec){.tv_nsec = POLL_NS}, NULL);
        return false;
    }
    meet_at(list);
    if (lk_load(word, LK_RELAXED) == value)
        lk_posix_wait_until(&self->wakeups, deadline);
    return lk_swap(&self->state, FREE, LK_ACQ_REL) == WOKEN;
}

bool lk_port_block(uint32_t *word, uint32_t value, lk_time deadline)
{
    int saved = errno;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    bool woken = sleep_on(word, value, deadline);
    pthread_setcancelstate(cancel_state, &cancel_state);
    errno = saved;
    return woken || deadline == LK_FOREVER || !lk_port_is_due(deadline);
}

bool lk_port_wake(uint32_t *word)
{
    struct lk_sleeper *sleeper = change_first(meet_at(list_for(word)), (uintptr_t)word, WOKEN);
    if (!sleeper)
        return false;
    int saved = errno;
    sem_post(&sleeper->wakeups);
    errno = saved;
    return true;
}

/* Records are only added in front, so this ends even if those that it wakes sleep again. */
void lk_port_wake_all(uint32_t *word)
{
    int saved = errno;
    struct lk_sleeper *sleeper;
    for (uint32_t link = meet_at(list_for(word));
         (sleeper = change_first(link, (uintptr_t)word, WOKEN)); link = sleeper->next)
        sem_post(&sleeper->wakeups);
    errno = saved;
}

void lk_port_yield(void)
{
    sched_yield();
}

/* The parent's sleepers would take wakes that are meant for the child's. */
static void forget_sleepers(void)
{
    lk_posix_process.sleepers_made = 0;
    for (size_t i = 0; i < 1 << LK_SLEEPER_LIST_BITS; i++)
        lk_posix_process.sleeper_lists[i] = 0;
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(forget_sleepers);
}

/* No thread of this port sleeps on a descriptor. */
void lk_port_poke(int descriptor)
{
    (void)descriptor;
}
