/* The scope guards for C. */
#include "check.h"

#include <latchkey.h>
#include <pthread.h>

static lk_mutex mutexes[2];
static lk_rwlock rwlock;

static bool is_free(lk_mutex *mutex)
{
    if (!lk_mutex_trylock(mutex))
        return false;
    lk_mutex_unlock(mutex);
    return true;
}

static bool is_free_inside_a_guard(lk_mutex *mutex)
{
    LK_SCOPED_LOCK(mutex);
    return is_free(mutex);
}

static void guard_unlocks_on_every_way_out(void)
{
    CHECK(!is_free_inside_a_guard(mutexes));
    for (int round = 0;; round++) {
        CHECK(is_free(mutexes));
        LK_SCOPED_LOCK(mutexes);
        if (round == 1)
            continue;
        if (round == 2)
            break;
    }
    CHECK(is_free(mutexes));
    {
        LK_SCOPED_LOCK(mutexes);
        goto out;
    }
out:
    CHECK(is_free(mutexes));
}

static void guard_evaluates_its_argument_once(void)
{
    lk_mutex *next = mutexes;
    {
        LK_SCOPED_LOCK(next++);
        LK_SCOPED_LOCK(next++);
        CHECK(next == mutexes + 2);
        CHECK(!is_free(&mutexes[0]) && !is_free(&mutexes[1]));
    }
    CHECK(is_free(&mutexes[0]) && is_free(&mutexes[1]));
}

static void rwlock_guards_take_the_right_side(void)
{
    {
        LK_SCOPED_RDLOCK(&rwlock);
        CHECK(!lk_rwlock_trywrlock(&rwlock));
        CHECK(lk_rwlock_tryrdlock(&rwlock));
        lk_rwlock_rdunlock(&rwlock);
    }
    {
        LK_SCOPED_WRLOCK(&rwlock);
        CHECK(!lk_rwlock_tryrdlock(&rwlock));
    }
    CHECK(lk_rwlock_trywrlock(&rwlock));
    lk_rwlock_wrunlock(&rwlock);
}

#ifdef __GLIBC__ /* musl does not unwind a cancelled thread */
static void *be_cancelled_inside_guards(void *unused)
{
    LK_SCOPED_LOCK(mutexes);
    LK_SCOPED_WRLOCK(&rwlock);
    CHECK(pthread_cancel(pthread_self()) == 0);
    pthread_testcancel();
    return unused;
}
#endif

static void guard_unlocks_when_its_thread_is_cancelled(void)
{
#ifdef __GLIBC__
    pthread_t thread;
    void *result;
    CHECK(pthread_create(&thread, NULL, be_cancelled_inside_guards, NULL) == 0);
    CHECK(pthread_join(thread, &result) == 0 && result == PTHREAD_CANCELED);
    CHECK(is_free(mutexes));
    CHECK(lk_rwlock_trywrlock(&rwlock));
    lk_rwlock_wrunlock(&rwlock);
#endif
}

int main(int argc, char **argv)
{
    static const struct named_case cases[] = {
        CASE(guard_unlocks_on_every_way_out),
        CASE(guard_unlocks_when_its_thread_is_cancelled),
        CASE(guard_evaluates_its_argument_once),
        CASE(rwlock_guards_take_the_right_side),
    };
    return RUN_CASE(cases, argc, argv);
}
