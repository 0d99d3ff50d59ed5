/* Fibers of changing priorities, and some threads, do everything at once under a short quantum.
 * LATCHKEY_TEST_SEED and LATCHKEY_TEST_MS choose another seed and a longer run. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "fibers.h"

enum { FIBERS = 12, THREADS = 2, ACCOUNTS = 4, PERMITS = 2 };

static struct {
    lk_mutex mutex;
    lk_cond changed;
    int64_t balance;
} accounts[ACCOUNTS];

static lk_rwlock rwlock;
static lk_spin spin;
static lk_pi_mutex pi_mutex;
static lk_sem permits;
static int64_t written, spun, inherited; /* under those three locks */
static atomic_int inside;
static _Atomic int64_t increments;
static lk_time end;

struct actor {
    uint64_t seed;
    int base;
};

static uint32_t roll(struct actor *actor, uint32_t bound)
{
    return random_below(&actor->seed, bound);
}

static lk_time soon(struct actor *actor)
{
    return lk_after(roll(actor, 300 * US));
}

static void dawdle(struct actor *actor)
{
    uint32_t how = roll(actor, 64);
    if (how == 0)
        busy_until(lk_after(roll(actor, MS)));
    else if (how == 1)
        test_sleep(roll(actor, 300 * US));
    else if (how < 5)
        nap(roll(actor, 100 * US));
    else if (how < 20)
        lk_yield();
    CHECK_LE(actor->base, lk_priority());
}

static void increment(struct actor *actor, int64_t *counter)
{
    int64_t before = *counter;
    dawdle(actor);
    *counter = before + 1;
    increments++;
}

static void transfer(struct actor *actor)
{
    uint32_t from = roll(actor, ACCOUNTS - 1);
    uint32_t to = from + 1 + roll(actor, ACCOUNTS - 1 - from);
    LK_SCOPED_LOCK(&accounts[from].mutex);
    if (lk_mutex_lock_until(&accounts[to].mutex, roll(actor, 2) ? soon(actor) : LK_FOREVER) != 0)
        return;
    increment(actor, &accounts[from].balance);
    if (roll(actor, 4) == 0)
        (void)lk_cond_wait_until(&accounts[to].changed, &accounts[to].mutex, soon(actor));
    increment(actor, &accounts[to].balance);
    lk_cond_broadcast(&accounts[from].changed);
    lk_mutex_unlock(&accounts[to].mutex);
}

static void use_permit(struct actor *actor)
{
    if (lk_sem_wait_until(&permits, roll(actor, 2) ? soon(actor) : LK_FOREVER) != 0)
        return;
    CHECK_LE(++inside, PERMITS);
    dawdle(actor);
    inside--;
    CHECK_EQ(lk_sem_post(&permits), 0);
}

static void read_or_write(struct actor *actor)
{
    if (roll(actor, 4) == 0) {
        lk_rwlock_wrlock(&rwlock);
        increment(actor, &written);
        lk_rwlock_wrunlock(&rwlock);
    } else {
        lk_rwlock_rdlock(&rwlock);
        int64_t seen = written;
        dawdle(actor);
        CHECK_EQ(written, seen);
        lk_rwlock_rdunlock(&rwlock);
    }
}

static void use_rare_lock(struct actor *actor)
{
    if (roll(actor, 8)) {
        lk_spin_lock(&spin);
        increment(actor, &spun);
        lk_spin_unlock(&spin);
    } else {
        lk_pi_mutex_lock(&pi_mutex);
        increment(actor, &inherited);
        lk_pi_mutex_unlock(&pi_mutex);
    }
}

static void change_priority(struct actor *actor)
{
    if (lk_in_fiber())
        CHECK_EQ(lk_set_priority(actor->base = (int)roll(actor, 5) - 2), 0);
}

static void transfer_as_child(void *actor)
{
    transfer(actor);
}

static void delegate(struct actor *actor)
{
    struct actor child = {roll(actor, UINT32_MAX), (int)roll(actor, 5) - 2};
    lk_fiber *fiber = spawn_at(child.base, transfer_as_child, &child);
    if (lk_join_until(fiber, soon(actor)) != 0)
        join(fiber);
}

static void act(void *actor)
{
    static void (*const deeds[])(struct actor *) = {
        transfer, transfer, use_permit, read_or_write, use_rare_lock, change_priority, delegate};
    while (lk_now() < end) {
        deeds[roll(actor, COUNT_OF(deeds))](actor);
        CHECK_EQ(lk_priority(), ((struct actor *)actor)->base); /* it holds nothing */
    }
}

static int64_t setting(const char *name, int64_t usual)
{
    const char *text = getenv(name);
    return text ? strtoll(text, NULL, 10) : usual;
}

static void torture(void *unused)
{
    (void)unused;
    static struct actor actors[FIBERS + THREADS];
    struct crew crew = {0};
    uint64_t seed = (uint64_t)setting("LATCHKEY_TEST_SEED", 1);
    CHECK_EQ(lk_sem_init(&permits, PERMITS), 0);
    end = lk_after(setting("LATCHKEY_TEST_MS", 100) * MS);
    for (size_t i = 0; i < COUNT_OF(actors); i++) {
        actors[i] = (struct actor){random_below(&seed, UINT32_MAX), 0};
        if (i < FIBERS)
            lk_detach(spawn_at(0, act, &actors[i]));
        else
            crew_add(&crew, 1, act, &actors[i]);
    }
    crew_join(&crew);
}

TEST_EACH(no_update_is_lost_and_no_donation_lingers, trap_kind, IS_TRAP)
{
    use_trap(kind);
    for (unsigned workers = 1; workers <= 3; workers++) {
        dprintf(STDOUT_FILENO, "workers: %u\n", workers);
        RUN(torture, .workers = workers, .quantum_ns = 200 * US);
    }
    int64_t total = written + spun + inherited;
    for (size_t i = 0; i < ACCOUNTS; i++)
        total += accounts[i].balance;
    CHECK_EQ(total, increments);
}
