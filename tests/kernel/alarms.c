/* lk_alarm. */
#include "helpers.h"

#include <latchkey/bare_metal.h>

enum { LEVEL = 4 };

/* Static in each case: a handler on hart 0 may still be returning when the case ends. */
struct bell {
    lk_alarm alarm;
    lk_sem rung;
    atomic_int rings;
    lk_time rung_at;
};

static void ring(int source, void *arg)
{
    struct bell *bell = arg;
    CHECK_EQ(source, LK_IRQ_TICK);
    CHECK_EQ(lk_spl_level(), LEVEL);
    if (bell->rings++ == 0)
        bell->rung_at = lk_now();
    CHECK_EQ(lk_sem_post(&bell->rung), 0);
}

TEST(an_alarm_rings_once_and_not_early)
{
    static struct bell bell;
    lk_time due = lk_after(3 * MS);
    CHECK_EQ(lk_alarm_start(&bell.alarm, due, 0, LEVEL, ring, &bell), 0);
    lk_sem_wait(&bell.rung);
    CHECK_LE(due, bell.rung_at);
    test_sleep(10 * MS);
    CHECK_EQ(bell.rings, 1);
    CHECK(!lk_alarm_stop(&bell.alarm));
}

TEST(a_periodic_alarm_rings_until_it_is_stopped)
{
    static struct bell bell;
    lk_time start = lk_now();
    CHECK_EQ(lk_alarm_start(&bell.alarm, start + 2 * MS, 2 * MS, LEVEL, ring, &bell), 0);
    for (int i = 0; i < 10; i++)
        lk_sem_wait(&bell.rung);
    CHECK_LE(start + 20 * MS, lk_now());
    CHECK(lk_alarm_stop(&bell.alarm));
    int rings = bell.rings;
    test_sleep(20 * MS);
    CHECK_LE(bell.rings, rings + (lk_hart_count() > 1)); /* one may have begun */
}

TEST(starting_an_alarm_again_replaces_its_time)
{
    static struct bell early, late;
    lk_time now = lk_now();
    CHECK_EQ(lk_alarm_start(&early.alarm, now + 1000 * SECOND, 0, LEVEL, ring, &early), 0);
    CHECK_EQ(lk_alarm_start(&late.alarm, now + 500 * SECOND, 0, LEVEL, ring, &late), 0);
    CHECK_EQ(lk_alarm_start(&early.alarm, INT64_MIN, 0, LEVEL, ring, &early), 0);
    lk_sem_wait(&early.rung);
    CHECK(!lk_alarm_stop(&early.alarm));
    CHECK(lk_alarm_stop(&late.alarm));
    CHECK_EQ(late.rings, 0);
}

static void ring_and_start_again(int source, void *arg)
{
    struct bell *bell = arg;
    ring(source, bell);
    if (bell->rings < 5)
        CHECK_EQ(
            lk_alarm_start(&bell->alarm, lk_after(100 * US), 0, LEVEL, ring_and_start_again, bell),
            0);
}

TEST(an_alarm_may_be_started_from_its_own_handler)
{
    static struct bell bell;
    CHECK_EQ(lk_alarm_start(&bell.alarm, 0, 0, LEVEL, ring_and_start_again, &bell), 0);
    for (int i = 0; i < 5; i++)
        lk_sem_wait(&bell.rung);
    test_sleep(5 * MS);
    CHECK_EQ(bell.rings, 5);
}

TEST(a_bad_alarm_is_refused)
{
    static struct bell bell;
    CHECK_EQ(lk_alarm_start(&bell.alarm, 0, -1, LEVEL, ring, &bell), EINVAL);
    CHECK_EQ(lk_alarm_start(&bell.alarm, 0, 0, 0, ring, &bell), EINVAL);
    CHECK_EQ(lk_alarm_start(&bell.alarm, 0, 0, LK_SPL_MAX + 1, ring, &bell), EINVAL);
    CHECK_EQ(lk_alarm_start(&bell.alarm, 0, 0, LEVEL, NULL, &bell), EINVAL);
    CHECK(!lk_alarm_stop(&bell.alarm));
}
