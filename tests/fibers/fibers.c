#include "fibers.h"

#include <dirent.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static const struct trap_kind usual_trap = {{"usual", IS_TRAP}, false};
static const struct trap_kind timer_trap = {{"perf_refused", IS_TRAP}, true};
TEST_VARIANT(usual_trap);
TEST_VARIANT(timer_trap);

void use_trap(const struct trap_kind *kind)
{
    if (kind->refuses_perf)
        refuse_call(SYS_perf_event_open, ANY_ARGUMENT, EACCES);
}

void refuse_call(int number, int third, int error)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)number, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)third, 0, third != ANY_ARGUMENT),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | (uint32_t)error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC,
                &(struct sock_fprog){COUNT_OF(code), code}) != 0)
        test_skip("seccomp filters cannot be installed here");
}

lk_fiber *spawn_at(int priority, void (*fn)(void *), void *arg)
{
    lk_fiber *fiber;
    CHECK_EQ(lk_spawn(&fiber, &(lk_fiber_options){.priority = priority}, fn, arg), 0);
    return fiber;
}

void join(lk_fiber *fiber)
{
    CHECK_EQ(lk_join(fiber), 0);
}

void nap(int64_t nanoseconds)
{
    CHECK_EQ(lk_sleep_until(lk_after(nanoseconds)), 0);
}

void do_nothing(void *unused)
{
    (void)unused;
}

void wait_on_sem(void *sem)
{
    lk_sem_wait(sem);
}

void set_flag(void *flag)
{
    *(atomic_bool *)flag = true;
}

void spin_until_set(void *flag)
{
    while (!*(atomic_bool *)flag)
        continue;
}

int count_entries(const char *directory)
{
    DIR *stream = opendir(directory);
    CHECK(stream != NULL);
    int count = 0;
    for (const struct dirent *entry; (entry = readdir(stream));)
        count += entry->d_name[0] != '.';
    CHECK_EQ(closedir(stream), 0);
    return count;
}

int64_t process_status(const char *label)
{
    char text[4096];
    FILE *file = fopen("/proc/self/status", "r");
    CHECK(file != NULL);
    text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
    CHECK_EQ(fclose(file), 0);
    const char *field = strstr(text, label);
    CHECK(field != NULL);
    return strtoll(field + strlen(label), NULL, 10);
}
