/* Misuse reports name fibers. */
#include <string.h>

#include "fibers.h"

static lk_mutex locks[2];
static lk_barrier both;

static void lock_both(void *first) LK_NO_ANALYSIS
{
    lk_mutex_lock(first);
    (void)lk_barrier_wait(&both);
    lk_mutex_lock(first == locks ? &locks[1] : &locks[0]);
}

static void deadlock(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_barrier_init(&both, 2), 0);
    CHECK_EQ(lk_set_name(&locks[0], "accounts") | lk_set_name(&locks[1], "ledger"), 0);
    lk_fiber_options options = {.name = "clerk", .priority = 3};
    CHECK_EQ(lk_spawn(NULL, &options, lock_both, &locks[1]), 0);
    lock_both(&locks[0]);
}

static void (*mistake)(void *);

static void run_mistake(const void *unused)
{
    (void)unused;
    RUN(mistake, .workers = 2);
}

static const char *message_of(void (*fn)(void *))
{
    mistake = fn;
    return message_of_abort(run_mistake, NULL);
}

TEST(deadlock_names_its_fibers)
{
    const char *message = message_of(deadlock);
    CHECK(strstr(message, "\"main\" (fiber 1) holds accounts and waits for ledger\n"));
    CHECK(strstr(message, "\"clerk\" (fiber 2) holds ledger and waits for accounts\n"));
}

static void unlock(void *mutex) LK_NO_ANALYSIS
{
    lk_mutex_unlock(mutex);
}

static void unlock_from_another(void *unused) LK_NO_ANALYSIS
{
    (void)unused;
    lk_mutex_lock(locks);
    join(spawn_at(0, unlock, locks));
}

TEST(wrong_unlock_names_both_fibers)
{
    const char *message = message_of(unlock_from_another);
    CHECK(strstr(message, "fiber 2 unlocks") && strstr(message, "\"main\" (fiber 1) holds"));
}

static lk_spl_spin spin;

static void end_with_spin_lock(void *unused) LK_NO_ANALYSIS
{
    (void)unused;
    lk_spl_spin_lock(&spin);
}

static void sleep_with_spin_lock(void *unused)
{
    end_with_spin_lock(unused);
    nap(SECOND);
}

TEST(spin_lock_held_too_long_stops_the_program)
{
    CHECK(strstr(message_of(sleep_with_spin_lock), "(fiber 1) blocks while it holds a spin lock"));
    CHECK(strstr(message_of(end_with_spin_lock), "has ended while holding"));
}
