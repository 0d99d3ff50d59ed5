/* Wait groups, waits on an address, tokens with a deadline, and timers in a select. */
#include "helpers.h"

static lk_wait_group group;
static atomic_int passed;

static void wait_for_group(void *unused)
{
    (void)unused;
    lk_wait_group_wait(&group);
    passed++;
}

TEST(wait_group_releases_all_at_zero_even_if_it_is_raised_at_once)
{
    struct crew crew = {0};
    passed = 0;
    lk_wait_group_add(&group, 3);
    for (int i = 0; i < 3; i++)
        crew_add_queued(&crew, &group, wait_for_group, NULL);
    lk_wait_group_add(&group, -2);
    CHECK_EQ(lk_wait_group_wait_until(&group, lk_after(MS)), ETIMEDOUT);
    CHECK(passed == 0 && !lk_wait_group_trywait(&group));
    lk_wait_group_done(&group);
    lk_wait_group_add(&group, 1);
    crew_join(&crew);
    lk_wait_group_done(&group);
    CHECK(lk_wait_group_trywait(&group));
}

TEST(count_out_of_range_is_reported_and_has_no_effect)
{
    lk_wait_group empty = LK_INIT;
    record_misuse();
    lk_wait_group_done(&empty);
    CHECK(misuse_was(LK_MISUSE_COUNT, NULL));
    lk_wait_group_add(&empty, (int64_t)LK_WAIT_GROUP_MAX + 1);
    CHECK(misuse_was(LK_MISUSE_COUNT, NULL));
    CHECK(lk_wait_group_trywait(&empty));
    lk_set_misuse_handler(NULL);
}

static uint32_t word;

static void wait_for_word(void *unused)
{
    (void)unused;
    while (!lk_load(&word, LK_ACQUIRE))
        lk_address_wait(&word, 0);
    passed++;
}

TEST(address_wakes_one_and_then_all)
{
    struct crew crew = {0};
    passed = 0;
    CHECK_EQ(lk_address_wait_until(&word, 1, LK_FOREVER), 0);
    CHECK_EQ(lk_address_wait_until(&word, 0, lk_after(MS)), ETIMEDOUT);
    for (int i = 0; i < 3; i++)
        crew_add_queued(&crew, &word, wait_for_word, NULL);
    lk_store(&word, 1, LK_RELEASE);
    lk_address_wake_one(&word);
    YIELD_UNTIL(passed > 0);
    lk_address_wake_all(&word);
    crew_join(&crew);
}

TEST(deadline_of_an_ancestor_cancels_waits_and_selects)
{
    lk_sem never = LK_INIT;
    lk_timed_cancel timed;
    lk_cancel child;
    lk_timed_cancel_init(&timed, NULL, lk_after(3600 * SECOND));
    lk_cancel_init(&child, &timed.token);
    CHECK(!lk_cancel_requested(&child));
    lk_timed_cancel_init(&timed, NULL, lk_after(2 * MS));
    CHECK_EQ(lk_select((lk_case[]){lk_case_cancel(&child)}, 1, NULL), ECANCELED);
    CHECK_LE(timed.deadline, lk_now());

    lk_timed_cancel_init(&timed, NULL, lk_after(2 * MS));
    LK_SCOPED_CANCEL(&child);
    CHECK_EQ(lk_sem_wait_until(&never, LK_FOREVER), ECANCELED);
    CHECK_LE(timed.deadline, lk_now());
}

TEST(select_takes_its_first_timer_and_a_channel_knows_its_length)
{
    static char memory[LK_CHAN_SIZE(1, 3)];
    lk_chan *chan = lk_chan_init(memory, sizeof memory, 1, 3);
    char item = 0;
    size_t chosen;
    lk_time soon = lk_after(2 * MS);
    lk_case cases[] = {lk_case_recv(chan, &item), lk_case_timer(soon + 3600 * SECOND),
                       lk_case_timer(soon)};
    CHECK_EQ(lk_select(cases, COUNT_OF(cases), &chosen), 0);
    CHECK(chosen == 2 && lk_now() >= soon);
    for (size_t lap = 1; lap <= 12; lap++) {
        for (size_t i = 0; i < lap % 4; i++)
            CHECK_EQ(lk_chan_send(chan, &item), 0);
        CHECK_EQ(lk_chan_length(chan), lap % 4);
        while (lk_chan_tryrecv(chan, &item) == 0)
            continue;
    }
}
