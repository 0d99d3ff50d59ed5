/* Promise 9 as a handler sees it: one report, and the faulty call has no effect. */
#include "kinds.h"

TEST(setting_a_handler_returns_the_previous_one)
{
    CHECK(lk_set_misuse_handler(NULL) == NULL);
    record_misuse();
    CHECK(lk_set_misuse_handler(NULL) != NULL);
    CHECK(lk_set_misuse_handler(NULL) == NULL);
}

TEST_LOCKS(relock_is_reported_and_has_no_effect, OWNED)
{
    struct lock lock;
    lock_init(&lock, kind);
    record_misuse();
    lock_acquire(&lock);
    lock_acquire(&lock);
    CHECK(misuse_was(LK_MISUSE_RELOCK, &lock.object));
    if (kind->lock_until) {
        CHECK_EQ(lock_acquire_until(&lock, lk_after(SECOND)), EDEADLK);
        CHECK(misuse_was(LK_MISUSE_RELOCK, &lock.object));
    }
    lk_set_misuse_handler(NULL);
    CHECK(!lock_is_free(&lock));
    lock_release(&lock);
    CHECK(lock_is_free(&lock));
}

static void release_wrongly(void *arg)
{
    struct lock *lock = arg;
    lock_release(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, &lock->object));
}

TEST_LOCKS(wrong_unlock_is_reported_and_has_no_effect, OWNED)
{
    struct lock lock;
    lock_init(&lock, kind);
    record_misuse();
    release_wrongly(&lock);
    lock_acquire(&lock);
    run_threads(1, release_wrongly, &lock);
    CHECK(!lock_is_free(&lock));
    lock_release(&lock);
    release_wrongly(&lock);
    CHECK(lock_is_free(&lock));
}

TEST_LOCKS(misuse_is_still_seen_with_a_thread_waiting, OWNED | BOUNDED)
{
    struct lock lock;
    lock_init(&lock, kind);
    record_misuse();
    lock_acquire(&lock);
    struct test_thread *waiter = test_spawn(lock_pass_through, &lock);
    lock_await_waiters(&lock, 1);
    run_threads(1, release_wrongly, &lock);
    lock_acquire(&lock);
    CHECK(misuse_was(LK_MISUSE_RELOCK, &lock.object));
    lock_release(&lock);
    test_join(waiter);
    CHECK(lock_is_free(&lock));
}

static bool never(void *arg)
{
    (void)arg;
    return false;
}

static void use_without_holding(void *mutex)
{
    lk_cond cond = LK_INIT;
    lk_mutex_assert_held(mutex);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, mutex));
    lk_cond_wait(&cond, mutex);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, mutex));
    CHECK_EQ(lk_cond_wait_until(&cond, mutex, LK_FOREVER), EPERM);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, mutex));
    lk_mutex_await(mutex, never, NULL);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, mutex));
    CHECK_EQ(lk_mutex_await_until(mutex, never, NULL, LK_FOREVER), EPERM);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, mutex));
    CHECK_EQ(lk_waiter_count(&cond), 0);
}

TEST(waiting_or_asserting_without_the_mutex_is_reported)
{
    lk_mutex mutex = LK_INIT;
    record_misuse();
    use_without_holding(&mutex);
    LK_SCOPED_LOCK(&mutex);
    run_threads(1, use_without_holding, &mutex);
    lk_set_misuse_handler(NULL);
    lk_mutex_assert_held(&mutex);
}

static void release_rwlock_wrongly(void *lock)
{
    lk_rwlock_rdunlock(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, lock));
    lk_rwlock_wrunlock(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, lock));
    lk_rwlock_downgrade(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, lock));
}

static void misuse_as_reader(lk_rwlock *lock)
{
    LK_SCOPED_RDLOCK(lock);
    lk_rwlock_wrlock(lock);
    CHECK(misuse_was(LK_MISUSE_RELOCK, lock));
    CHECK_EQ(lk_rwlock_wrlock_until(lock, lk_after(SECOND)), EDEADLK);
    CHECK(misuse_was(LK_MISUSE_RELOCK, lock));
    lk_rwlock_wrunlock(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, lock));
    lk_rwlock_downgrade(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, lock));
    run_threads(1, release_rwlock_wrongly, lock);
    CHECK(!lk_rwlock_trywrlock(lock));
}

static void misuse_as_writer(lk_rwlock *lock)
{
    LK_SCOPED_WRLOCK(lock);
    lk_rwlock_rdlock(lock);
    CHECK(misuse_was(LK_MISUSE_RELOCK, lock));
    CHECK_EQ(lk_rwlock_rdlock_until(lock, lk_after(SECOND)), EDEADLK);
    CHECK(misuse_was(LK_MISUSE_RELOCK, lock));
    lk_rwlock_rdunlock(lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, lock));
    run_threads(1, release_rwlock_wrongly, lock);
    CHECK(!lk_rwlock_tryrdlock(lock));
}

TEST(mixing_the_sides_of_an_rwlock_is_reported)
{
    void (*const mistakes[])(lk_rwlock *) = {misuse_as_reader, misuse_as_writer};
    record_misuse();
    for (size_t i = 0; i < 2 * COUNT_OF(mistakes); i++) {
        lk_rwlock lock = LK_INIT;
        if (i % 2)
            make_read_mostly(&lock);
        release_rwlock_wrongly(&lock);
        mistakes[i / 2](&lock);
        CHECK(lk_rwlock_trywrlock(&lock));
        lk_rwlock_wrunlock(&lock);
    }
}

static int once_runs;

static void recurse(void *once)
{
    once_runs++;
    lk_once_call(once, recurse, once);
    CHECK(misuse_was(LK_MISUSE_RELOCK, once));
    CHECK_EQ(lk_once_call_until(once, recurse, once, lk_after(SECOND)), EDEADLK);
    CHECK(misuse_was(LK_MISUSE_RELOCK, once));
}

TEST(recursive_once_is_reported_as_a_relock)
{
    lk_once once = LK_INIT;
    record_misuse();
    lk_once_call(&once, recurse, &once);
    CHECK_EQ(once_runs, 1);
}
