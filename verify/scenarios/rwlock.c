#include "lock/rwlock.h"
#include "scenario.h"

static lk_rwlock *lock;
static int value;

static void make_lock(void)
{
    lock = calloc(1, sizeof *lock);
    assert(lock);
}

static void look_and_unlock(void)
{
    assert(value >= 0);
    lk_rwlock_rdunlock(lock);
}

static void change_and_unlock(void)
{
    value++;
    lk_rwlock_wrunlock(lock);
}

static void reader(void)
{
    lk_rwlock_rdlock(lock);
    look_and_unlock();
}

static void writer(void)
{
    lk_rwlock_wrlock(lock);
    change_and_unlock();
}

static void timed_reader(void)
{
    if (in_time(lk_rwlock_rdlock_until(lock, soon())))
        look_and_unlock();
}

static void timed_writer(void)
{
    if (in_time(lk_rwlock_wrlock_until(lock, soon())))
        change_and_unlock();
}

static void trying_reader(void)
{
    if (lk_rwlock_tryrdlock(lock))
        look_and_unlock();
}

static void trying_writer(void)
{
    if (lk_rwlock_trywrlock(lock))
        change_and_unlock();
    else
        reach("refused");
}

static void nested_reader(void)
{
    lk_rwlock_rdlock(lock);
    reader();
    look_and_unlock();
}

static void downgrader(void)
{
    lk_rwlock_wrlock(lock);
    int written = ++value;
    lk_rwlock_downgrade(lock);
    assert(value == written);
    lk_rwlock_rdunlock(lock);
}

static void check_idle(void)
{
    assert(lk_waiter_count(lock) == 0);
    assert(lk_rwlock_tryrdlock(lock));
    lk_rwlock_rdunlock(lock);
    assert(lk_rwlock_trywrlock(lock));
}

/* The caller has then read enough to give the bias back after its next write. */
static void make_biased_lock(void)
{
    make_lock();
    for (unsigned i = 0; i < LK_RW_READS_FOR_BIAS * lk_port_cpu_count(); i++)
        reader();
    assert(lk_load(&lock->word, LK_RELAXED) & LK_RW_BIASED);
}

/* Counted readers */

SCENARIO(reader_and_writer_exclude)
{
    make_lock();
    TOGETHER(reader, writer);
    check_idle();
}

SCENARIO(writers_exclude)
{
    make_lock();
    TOGETHER(writer, writer);
    assert(value == 2);
}

SCENARIO(two_readers_and_a_writer_exclude)
{
    make_lock();
    TOGETHER(reader, writer, reader);
    check_idle();
}

SCENARIO(two_writers_and_a_reader_exclude)
{
    make_lock();
    TOGETHER(writer, reader, writer);
    check_idle();
}

SCENARIO(reader_relocks_past_a_waiting_writer)
{
    make_lock();
    TOGETHER(nested_reader, writer);
}

SCENARIO(downgrade_lets_no_writer_in)
{
    make_lock();
    TOGETHER(downgrader, writer);
}

SCENARIO(downgrade_wakes_readers_and_then_writers)
{
    make_lock();
    TOGETHER(downgrader, reader, writer);
}

SCENARIO(reader_timeout_races_unlock)
{
    make_lock();
    TOGETHER(writer, timed_reader);
    check_idle();
}

SCENARIO(writer_timeout_races_unlock)
{
    make_lock();
    TOGETHER(reader, timed_writer);
    check_idle();
}

static void idle(void) {}

/* The first read lock is never released, so only the writer's leaving can let the reader in. */
SCENARIO(timed_out_writer_wakes_readers)
{
    make_lock();
    lk_rwlock_rdlock(lock);
    TOGETHER(idle, timed_writer, reader);
}

/* Ranked, the writer may reserve the lock after the reader has passed it in line. */
SCENARIO(timed_out_writer_leaves_no_reservation)
{
    make_lock();
    lk_rwlock_wrlock(lock);
    TOGETHER(change_and_unlock, timed_writer, reader);
    assert(lk_rwlock_trywrlock(lock));
}

SCENARIO(timed_out_reader_strands_no_writer)
{
    make_lock();
    lk_rwlock_wrlock(lock);
    TOGETHER(change_and_unlock, timed_reader, writer);
    check_idle();
}

static void write_and_free(void)
{
    writer();
    free(lock);
}

static void read_and_free(void)
{
    reader();
    free(lock);
}

SCENARIO(writer_may_free_after_a_reader)
{
    make_lock();
    lk_rwlock_rdlock(lock);
    TOGETHER(look_and_unlock, write_and_free);
}

SCENARIO(reader_may_free_after_a_writer)
{
    make_lock();
    lk_rwlock_wrlock(lock);
    TOGETHER(change_and_unlock, read_and_free);
}

/* Readers in slots */

SCENARIO(writer_revokes_the_bias)
{
    make_biased_lock();
    TOGETHER(reader, writer);
    check_idle();
}

SCENARIO(writer_gives_the_bias_back)
{
    make_biased_lock();
    TOGETHER(writer, reader);
    assert(value == 1);
}

SCENARIO(writer_revokes_two_readers)
{
    make_biased_lock();
    TOGETHER(reader, writer, reader);
}

SCENARIO(two_writers_revoke_one_reader)
{
    make_biased_lock();
    TOGETHER(writer, reader, writer);
}

SCENARIO(timeout_races_revocation)
{
    make_biased_lock();
    TOGETHER(nested_reader, timed_writer);
    check_idle();
}

SCENARIO(writer_may_free_after_revocation)
{
    make_biased_lock();
    lk_rwlock_rdlock(lock);
    TOGETHER(look_and_unlock, write_and_free);
}

static void give_bias_back_and_end_it(void)
{
    trying_writer();
    trying_writer();
}

/* Between one writer's scan of the slots and its compare-and-swap, another gives the bias back and
 * ends it again. The word is as it was, but a reader has got into a slot. */
SCENARIO(bias_comes_and_goes_under_a_writer)
{
    make_biased_lock();
    lk_rwlock_rdlock(lock);
    assert(!lk_rwlock_trywrlock(lock));
    lk_rwlock_rdunlock(lock);
    assert(lk_load(&lock->word, LK_RELAXED) == LK_RW_SLOTS);
    lk_current()->reads_since_write = LK_RW_READS_FOR_BIAS * lk_current()->slot_rows;
    TOGETHER(give_bias_back_and_end_it, trying_writer, trying_reader);
}
