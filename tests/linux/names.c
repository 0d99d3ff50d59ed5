/* The table of names, against a model, as reports show it. */
#include <stdio.h>
#include <string.h>

#include "host.h"

enum { LOCKS = 2000, CHANGES = 20000 };

static lk_mutex locks[LOCKS];
static unsigned model[LOCKS]; /* the number in each name, or 0 for none */
static char reported[512];

static void keep_message(const lk_misuse *misuse)
{
    (void)snprintf(reported, sizeof(reported), "%s", misuse->message);
}

static void check_name(size_t i)
{
    char expected[32];
    if (model[i])
        (void)snprintf(expected, sizeof(expected), "<%u>", model[i]);
    else
        (void)snprintf(expected, sizeof(expected), "%p", (void *)&locks[i]);
    reported[0] = '\0';
    lk_mutex_assert_held(&locks[i]);
    CHECK(strstr(reported, expected));
}

static void rename_lock(size_t i, unsigned number)
{
    char name[32];
    (void)snprintf(name, sizeof(name), "<%u>", number);
    CHECK_EQ(lk_set_name(&locks[i], number ? name : NULL), 0);
    model[i] = number;
}

TEST(follow_random_naming_renaming_and_removal)
{
    uint64_t random = 12;
    lk_set_misuse_handler(keep_message);
    for (unsigned change = 1; change <= CHANGES; change++) {
        /* The table grows, and then shrinks. */
        bool removes = random_below(&random, CHANGES) < change;
        rename_lock(random_below(&random, LOCKS), removes ? 0 : change);
        for (size_t i = 0; change % (CHANGES / 4) == 0 && i < LOCKS; i++)
            check_name(i);
    }
    for (size_t i = 0; i < LOCKS; i++) {
        check_name(i);
        rename_lock(i, 0);
    }
}
