/* Programs that reach under their locks, replace parts of libc, or leave a wait sideways. */
#include <dlfcn.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "posix.h"

static struct booth booth;
static pthread_rwlock_t rwlock;
static pthread_mutex_t environment_lock;
static atomic_int lookups;

/* As Firefox's does. Every case runs with it, and one locks before any constructor. */
__attribute__((visibility("default"))) char *getenv(const char *name)
{
    char *found = NULL;
    size_t length = strlen(name);
    lookups++;
    OK(lock(&environment_lock));
    for (char **entry = environ; entry && *entry; entry++) {
        if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=')
            found = *entry + length + 1;
    }
    OK(unlock(&environment_lock));
    return found;
}

enum { ROUNDS = 20000 };
static int count;

static void collide(void)
{
    for (int i = 0; i < ROUNDS; i++) {
        OK(lock(&booth.mutex));
        count++;
        OK(unlock(&booth.mutex));
        OK(i % 4 ? visit_to_read(&rwlock) : visit_to_write(&rwlock));
    }
}

static atomic_int survivors;

static int collide_in_a_sandbox(void *unused)
{
    (void)unused;
    struct sock_filter rules[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                                  BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_futex, 1, 0),
                                  BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
                                  BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    OK(prctl(PR_SET_TSC, PR_TSC_SIGSEGV)); /* which also stops the clocks */
    OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(rules), rules}));
    collide();
    OK(lock(&booth.mutex));
    pthread_cond_timedwait(&booth.cond, &booth.mutex, &(struct timespec){1, 0});
    survivors++;
    while (survivors)
        pthread_cond_wait(&booth.cond, &booth.mutex);
    return 0;
}

TEST(contention_needs_only_futex_and_no_clock_or_environment)
{
    int before = lookups;
    for (int i = 0; i < CROWD; i++)
        start(collide_in_a_sandbox, NULL);
    YIELD_UNTIL(survivors == CROWD);
    CHECK_EQ(count, CROWD * ROUNDS);
    CHECK_EQ(lookups, before);
}

static int (*direct_lock)(pthread_mutex_t *);
static int (*direct_unlock)(pthread_mutex_t *);

static int count_both_ways(void *unused)
{
    (void)unused;
    for (int i = 0; i < ROUNDS; i++) {
        OK(i % 2 ? direct_lock(&booth.mutex) : lock(&booth.mutex));
        count++;
        OK(i % 3 ? direct_unlock(&booth.mutex) : unlock(&booth.mutex));
    }
    return 0;
}

/* As a plug-in does that is loaded with RTLD_DEEPBIND. */
TEST(mutex_is_shared_with_code_that_calls_glibc_directly)
{
    void *libc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
    *(void **)&direct_lock = dlsym(libc, "pthread_mutex_lock");
    *(void **)&direct_unlock = dlsym(libc, "pthread_mutex_unlock");
    in_crowd(count_both_ways, NULL);
    CHECK_EQ(count, CROWD * ROUNDS);
}

static int take_ticket_asynchronously(void *arg)
{
    /* NOLINTNEXTLINE(cert-pos47-c,concurrency-thread-canceltype-asynchronous): the point of it */
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    return take_ticket(arg);
}

TEST(asynchronous_cancellation_leaves_nothing_behind)
{
    for (int round = 0; round < 4; round++) {
        struct call *waiter = start_waiter(take_ticket_asynchronously, &booth);
        await_asleep(waiter->thread);
        OK(pthread_cancel(waiter->handle));
        CHECK_EQ(finish(waiter), CANCELLED);
        waiter = start_waiter(take_ticket, &booth);
        add_tickets(&booth, 1, pthread_cond_signal);
        OK(finish(waiter));
    }
}

static sigjmp_buf escape;
static atomic_bool is_stopped;
static atomic_bool may_go_on;

static void stop_and_escape(int number)
{
    (void)number;
    is_stopped = true;
    YIELD_UNTIL(may_go_on);
    siglongjmp(escape, 1);
}

static int visit_or_escape(void *mutex)
{
    return sigsetjmp(escape, true) ? EINTR : visit(mutex);
}

TEST(waiter_that_is_stopped_in_a_handler_and_jumps_out_holds_up_nobody)
{
    handle_signal(SIGUSR1, stop_and_escape);
    OK(lock(&booth.mutex));
    struct call *first = start_blocked(visit_or_escape, &booth.mutex);
    struct call *second = start_blocked(visit, &booth.mutex);
    signal_thread(first->thread, SIGUSR1);
    YIELD_UNTIL(is_stopped);
    OK(unlock(&booth.mutex));
    OK(finish(second));
    may_go_on = true;
    CHECK_EQ(finish(first), EINTR);
    in_crowd(visit, &booth.mutex);
}

TEST(inheriting_mutex_of_a_waiter_cannot_be_destroyed)
{
    init_mutex(&booth.mutex, PTHREAD_MUTEX_RECURSIVE, INHERITING);
    await_asleep(start_waiter(take_ticket, &booth)->thread);
    CHECK_EQ(pthread_mutex_destroy(&booth.mutex), EBUSY);
}
