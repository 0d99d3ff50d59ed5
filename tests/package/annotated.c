/* Compiled with -Wthread-safety and never run. Each mistake is marked with the warning it earns. */
#include <latchkey.h>

static lk_mutex mutex;
static lk_cond cond;
static lk_rwlock rwlock;
static lk_spin spin;
static lk_queue_spin queue_spin;
static lk_pi_mutex pi_mutex;

static int by_mutex LK_GUARDED_BY(mutex);
static int by_rwlock LK_GUARDED_BY(rwlock);
static int by_spin LK_GUARDED_BY(spin);
static int by_queue_spin LK_GUARDED_BY(queue_spin);
static int by_pi_mutex LK_GUARDED_BY(pi_mutex);

static void bump(void) LK_REQUIRES(mutex)
{
    by_mutex++;
}

static void right_with_mutex(void)
{
    lk_mutex_lock(&mutex);
    while (by_mutex == 0)
        lk_cond_wait(&cond, &mutex);
    lk_mutex_unlock(&mutex);
    if (lk_mutex_trylock(&mutex)) {
        bump();
        lk_mutex_unlock_fair(&mutex);
    }
    if (lk_mutex_lock_until(&mutex, 0) == 0) {
        bump();
        lk_mutex_unlock(&mutex);
    }
}

static void right_with_the_others(void)
{
    lk_rwlock_wrlock(&rwlock);
    by_rwlock++;
    lk_rwlock_downgrade(&rwlock);
    lk_spin_lock(&spin);
    lk_queue_spin_lock(&queue_spin);
    lk_pi_mutex_lock(&pi_mutex);
    by_spin = by_queue_spin = by_pi_mutex = by_rwlock;
    lk_pi_mutex_unlock(&pi_mutex);
    lk_queue_spin_unlock(&queue_spin);
    lk_spin_unlock(&spin);
    lk_rwlock_rdunlock(&rwlock);
}

static void right_with_guards(void)
{
    LK_SCOPED_LOCK(&mutex);
    LK_SCOPED_RDLOCK(&rwlock);
    by_mutex = by_rwlock;
}

static void takes_no_lock(void)
{
    by_mutex = 1;                /* expected-warning {{requires holding mutex 'mutex'}} */
    by_spin = 1;                 /* expected-warning {{requires holding spin lock 'spin'}} */
    by_queue_spin = 1;           /* expected-warning {{requires holding spin lock 'queue_spin'}} */
    by_pi_mutex = 1;             /* expected-warning {{requires holding mutex 'pi_mutex'}} */
    bump();                      /* expected-warning {{requires holding mutex 'mutex'}} */
    lk_cond_wait(&cond, &mutex); /* expected-warning {{requires holding mutex 'mutex'}} */
    lk_mutex_unlock(&mutex);     /* expected-warning {{that was not held}} */
}

static void writes_under_a_read_lock(void)
{
    LK_SCOPED_RDLOCK(&rwlock);
    by_rwlock = 1; /* expected-warning {{exclusively}} */
}

static void goes_on_after_a_timeout(void)
{
    if (lk_mutex_lock_until(&mutex, 0) != 0)
        by_mutex = 1; /* expected-warning {{requires holding mutex 'mutex'}} */
    else
        lk_mutex_unlock(&mutex);
}

static void forgets_to_unlock(void)
{
    lk_mutex_lock(&mutex); /* expected-note {{acquired here}} */
} /* expected-warning {{still held at the end of function}} */

void (*const all[])(void) = {right_with_mutex, right_with_the_others,    right_with_guards,
                             takes_no_lock,    writes_under_a_read_lock, goes_on_after_a_timeout,
                             forgets_to_unlock};
