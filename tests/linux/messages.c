/* Promise 9 with no handler: one message that names the lock and the threads, and then abort. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "host.h"

/* How a report starts to speak of a thread. POSIX has no names for them. */
#define CALLED(name) (ON_POSIX_PORT ? "thread " : "\"" name "\" (thread ")

/* At the same address in the child that aborts. */
static struct lock lock;

static void lock_twice(const void *name)
{
    name_this_thread("culprit");
    if (name)
        CHECK_EQ(lk_set_name(&lock.object, name), 0);
    lock_acquire(&lock);
    lock_acquire(&lock);
}

static void check_names_the_culprit(const char *message)
{
    CHECK(strstr(message, "accounts"));
    CHECK(strstr(message, CALLED("culprit")));
}

TEST_LOCKS(relock_aborts_naming_lock_and_thread, OWNED)
{
    lock_init(&lock, kind);
    const char *message = message_of_abort(lock_twice, "accounts");
    check_names_the_culprit(message);
    CHECK(strstr(message, "already holds"));
}

static void unlock_as_culprit(void *arg)
{
    (void)arg;
    name_this_thread("culprit");
    lock_release(&lock);
}

static void unlock_for_another(const void *name)
{
    name_this_thread("holder");
    CHECK_EQ(lk_set_name(&lock.object, name), 0);
    lock_acquire(&lock);
    run_threads(1, unlock_as_culprit, NULL);
}

TEST_LOCKS(wrong_unlock_aborts_naming_lock_and_both_threads, OWNED)
{
    lock_init(&lock, kind);
    const char *message = message_of_abort(unlock_for_another, "accounts");
    check_names_the_culprit(message);
    CHECK(strstr(message, CALLED("holder")));
    CHECK(strstr(message, "unlock"));
}

static void wait_without_mutex(const void *name)
{
    lk_cond cond = LK_INIT;
    name_this_thread("culprit");
    CHECK_EQ(lk_set_name(&lock.object, name), 0);
    lk_cond_wait(&cond, &lock.object.mutex);
}

TEST(waiting_without_the_mutex_aborts_naming_it)
{
    const char *message = message_of_abort(wait_without_mutex, "accounts");
    check_names_the_culprit(message);
    CHECK(strstr(message, "wait"));
}

TEST(default_comes_back_when_the_handler_is_removed)
{
    lock_init(&lock, &mutex_lock_kind);
    record_misuse();
    lk_set_misuse_handler(NULL);
    check_names_the_culprit(message_of_abort(lock_twice, "accounts"));
}

static char handled[4096];

static void keep_message(const lk_misuse *misuse)
{
    (void)snprintf(handled, sizeof(handled), "%s", misuse->message);
}

/* The message for a relock of the mutex under whatever name it has now. */
static const char *relock_message(void)
{
    lock_init(&lock, &mutex_lock_kind);
    lk_set_misuse_handler(keep_message);
    lock_twice(NULL);
    lock_release(&lock);
    dprintf(STDOUT_FILENO, "%s", handled);
    CHECK(strstr(handled, "latchkey: ") == handled);
    CHECK_EQ(handled[strlen(handled) - 1], '\n');
    return handled;
}

TEST(handler_replaces_the_output_and_gets_the_message)
{
    int ends[2];
    int real_stderr = dup(STDERR_FILENO);
    char expected[64];
    CHECK_EQ(pipe(ends), 0);
    CHECK_EQ(dup2(ends[1], STDERR_FILENO), STDERR_FILENO);
    const char *message = relock_message();
    CHECK_EQ(dup2(real_stderr, STDERR_FILENO), STDERR_FILENO);
    close(ends[1]);
    CHECK_EQ(read(ends[0], expected, 1), 0);
    (void)snprintf(expected, sizeof(expected), "\"culprit\" (thread %d)", gettid());
    CHECK(strstr(message, ON_POSIX_PORT ? "thread 1 " : expected));
}

TEST(name_is_copied_replaced_and_removed)
{
    char name[] = "first name";
    char address[32];
    (void)snprintf(address, sizeof(address), "%p", (void *)&lock.object);
    CHECK(strstr(relock_message(), address));
    CHECK_EQ(lk_set_name(&lock.object, name), 0);
    name[0] = 'X';
    CHECK(strstr(relock_message(), "first name"));
    CHECK_EQ(lk_set_name(&lock.object, "100%s %n"), 0);
    CHECK(strstr(relock_message(), "100%s %n"));
    CHECK_EQ(lk_set_name(&lock.object, NULL), 0);
    CHECK_EQ(lk_set_name(&lock.object, NULL), 0);
    CHECK(strstr(relock_message(), address));
}

TEST(name_is_found_among_thousands)
{
    static lk_mutex others[5000];
    CHECK_EQ(lk_set_name(&lock.object, "accounts"), 0);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        CHECK_EQ(lk_set_name(&others[i], "another"), 0);
    check_names_the_culprit(relock_message());
    for (size_t i = 0; i < COUNT_OF(others); i++)
        CHECK_EQ(lk_set_name(&others[i], NULL), 0);
    check_names_the_culprit(relock_message());
}

TEST(huge_name_does_not_crowd_out_the_rest)
{
    static char name[20000];
    memset(name, 'n', sizeof(name) - 1);
    CHECK_EQ(lk_set_name(&lock.object, name), 0);
    const char *message = relock_message();
    CHECK(strstr(message, "nnnnnnnn"));
    CHECK(strstr(message, CALLED("culprit")));
}

TEST(name_cannot_forge_a_line_or_drive_the_terminal)
{
    CHECK_EQ(lk_set_name(&lock.object, "accounts\n\033[2J"), 0);
    const char *message = relock_message();
    check_names_the_culprit(message);
    CHECK_EQ(occurrences(message, "\n"), 1);
    CHECK_EQ(occurrences(message, "\033"), 0);
}
