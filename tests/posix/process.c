/* Fork, exec, dlopen and objects that processes share. */
#include <dlfcn.h>
#include <limits.h>
#include <unistd.h>

#include "posix.h"

static struct booth booth = {.mutex = PTHREAD_MUTEX_INITIALIZER, .cond = PTHREAD_COND_INITIALIZER};
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;

static void use_booth(void)
{
    struct call *waiter = start_waiter(take_ticket, &booth);
    add_tickets(&booth, 1, pthread_cond_signal);
    OK(finish(waiter));
}

static void lock_booth(void)
{
    OK(lock(&booth.mutex));
}

static void unlock_booth(void)
{
    OK(unlock(&booth.mutex));
}

static void renew_booth(void)
{
    OK(pthread_mutex_init(&booth.mutex, NULL));
    OK(pthread_cond_init(&booth.cond, NULL));
}

static atomic_bool done;

static int keep_visiting(void *mutex)
{
    while (!done)
        OK(visit(mutex));
    return 0;
}

TEST(fork_handlers_unlock_a_contended_mutex_in_the_child)
{
    OK(pthread_atfork(lock_booth, unlock_booth, unlock_booth));
    struct call *rivals[] = {start(keep_visiting, &booth.mutex),
                             start(keep_visiting, &booth.mutex)};
    for (int i = 0; i < 10; i++)
        in_child(use_booth);
    done = true;
    OK(finish(rivals[0]));
    OK(finish(rivals[1]));
}

TEST(child_initialises_a_held_mutex_and_an_awaited_condition_again)
{
    OK(pthread_atfork(lock_booth, unlock_booth, renew_booth));
    struct call *waiter = start_waiter(take_ticket, &booth);
    in_child(use_booth);
    add_tickets(&booth, 1, pthread_cond_signal);
    OK(finish(waiter));
}

static void take_over_booth(void)
{
    CHECK_EQ(try_visit(&booth.mutex), EBUSY);
    unlock_booth();
    use_booth();
}

TEST(waiters_of_the_parent_get_no_mutex_in_the_child)
{
    lock_booth();
    struct call *waiter = start_blocked(visit, &booth.mutex);
    test_sleep(BRIEF); /* long enough to be owed the mutex */
    in_child(take_over_booth);
    unlock_booth();
    OK(finish(waiter));
}

static void end_two_reads(void)
{
    OK(end_hold(&rwlock));
    CHECK_EQ(try_to_write(&rwlock), EBUSY);
    struct call *writer = start_blocked(visit_to_write, &rwlock);
    OK(end_hold(&rwlock));
    OK(finish(writer));
}

static void hold_two_reads(void)
{
    OK(begin_read(&rwlock));
    OK(elsewhere(begin_read, &rwlock));
}

TEST(reads_of_a_read_mostly_lock_are_held_across_fork)
{
    hold_two_reads();
    in_child(end_two_reads);
    end_two_reads();
}

static int keep_trying_to_write(void *object)
{
    while (!done)
        CHECK_EQ(try_to_write(object), EBUSY);
    return 0;
}

static void end_one_read(void)
{
    OK(end_hold(&rwlock));
    OK(try_to_write(&rwlock));
}

TEST(read_is_held_across_fork_while_a_writer_tries)
{
    OK(begin_read(&rwlock));
    struct call *writer = start(keep_trying_to_write, &rwlock);
    for (int i = 0; i < 40; i++)
        in_child(end_one_read);
    done = true;
    OK(finish(writer));
}

static void use_rwlock(void)
{
    OK(try_to_write(&rwlock));
}

static void renew_rwlock_by_call(void)
{
    OK(pthread_rwlock_init(&rwlock, NULL));
    use_rwlock();
}

static void renew_rwlock_by_assignment(void)
{
    rwlock = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
    use_rwlock();
}

TEST(child_initialises_a_read_lock_again)
{
    hold_two_reads();
    in_child(renew_rwlock_by_call);
    in_child(renew_rwlock_by_assignment);
}

TEST(shared_mutex_and_condition_work_between_processes)
{
    struct booth *shared = map_shared(sizeof *shared);
    init_booth(shared, SHARED, true);
    pid_t child = fork_child();
    if (child == 0)
        _exit(take_ticket(shared));
    await_waiters(shared, 1);
    add_tickets(shared, 1, pthread_cond_signal);
    check_child_passed(child);
    CHECK_EQ(shared->tickets, 0);
}

TEST(shared_rwlock_works_between_processes)
{
    pthread_rwlock_t *shared = map_shared(sizeof(pthread_rwlock_t));
    pthread_rwlockattr_t attributes;
    OK(pthread_rwlockattr_init(&attributes));
    OK(pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_rwlock_init(shared, &attributes));
    OK(begin_read(shared));
    struct call *writer = start_blocked(visit_to_write, shared);
    pid_t child = fork_child();
    if (child == 0)
        _exit(end_hold(shared));
    OK(finish(writer));
    check_child_passed(child);
}

/* main() checks whose functions the new program has. */
TEST(exec_keeps_the_same_library)
{
    lock_booth();
    start_blocked(visit, &booth.mutex);
    execl("/proc/self/exe", "posix_tests", on_drop_in ? "drop_in" : "glibc",
          "every_type_shows_its_owner", (char *)NULL);
    CHECK_EQ(errno, 0);
}

TEST(plugin_shares_a_mutex_and_waits_for_a_thread_as_it_loads)
{
    void *plugin = dlopen(PLUGIN, RTLD_NOW);
    CHECK(plugin != NULL);
    int (*const *plugin_visit)(void *) = dlsym(plugin, "plugin_visit");
    CHECK(plugin_visit != NULL);
    lock_booth();
    struct call *waiter = start_blocked(*plugin_visit, &booth.mutex);
    unlock_booth();
    OK(finish(waiter));
    OK(dlclose(plugin));
}

TEST(locking_leaves_dlerror_alone)
{
    CHECK(dlsym(RTLD_DEFAULT, "no such symbol") == NULL);
    init_booth(&booth, ROBUST, true);
    OK(visit(&booth.mutex));
    CHECK(dlerror() != NULL);
}

static int early_result = CANCELLED;

static void lock_early(void)
{
    pthread_mutex_t robust;
    init_mutex(&robust, PTHREAD_MUTEX_NORMAL, ROBUST);
    early_result = visit(&robust) | visit(&booth.mutex) | visit_to_read(&rwlock) |
                   visit_to_write(&rwlock) | pthread_cond_broadcast(&booth.cond);
}

TEST_IN_SECTION(".preinit_array") static void (*const early)(void) = lock_early;

TEST(locks_work_before_any_constructor)
{
    OK(early_result);
}

static void *take_ticket_on_thread(void *arg)
{
    take_ticket(arg);
    return NULL;
}

TEST(waits_fit_the_smallest_stack)
{
    pthread_attr_t attributes;
    pthread_t thread;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setstacksize(&attributes, (size_t)PTHREAD_STACK_MIN));
    OK(pthread_create(&thread, &attributes, take_ticket_on_thread, &booth));
    await_waiters(&booth, 1);
    add_tickets(&booth, 1, pthread_cond_signal);
    OK(pthread_join(thread, NULL));
}
