/* How many processors the process has, and how many of them its cgroup lets it keep busy. Both are
 * found as the library is loaded, since a sandbox may close later. */
#include "linux.h"

#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static cpu_set_t first_cpus;

/* OpenMP's constructor may pin the thread before ours runs. But glibc calls the resolver of an
 * indirect function before any constructor, and before the C library can be called. */
#if defined(__GLIBC__) && !defined(LK_INSTRUMENTED)
static void do_nothing(void) {}

__attribute__((used, no_stack_protector, no_instrument_function,
               no_sanitize("address", "thread"))) static void (*look_early(void))(void)
{
    lk_arch_system_call(SYS_sched_getaffinity, 0, sizeof first_cpus, (long)&first_cpus, 0, 0, 0);
    return do_nothing;
}

void lk_linux_look_early(void) __attribute__((ifunc("look_early"), visibility("hidden")));
#else
#define lk_linux_look_early() ((void)0)
#endif

unsigned lk_port_cpu_count(void)
{
    uint32_t count = lk_load(&lk_linux_process.cpu_count, LK_RELAXED);
    if (LK_LIKELY(count))
        return count;
    /* A plug-in may be loaded by a thread that is pinned, so the first thread's count too. */
    cpu_set_t own = {0};
    cpu_set_t all = {0};
    long size = lk_linux_call(SYS_sched_getaffinity, 0, sizeof own, (long)&own, 0, 0, 0);
    lk_linux_call(SYS_sched_getaffinity, getpid(), sizeof all, (long)&all, 0, 0, 0);
    lk_linux_look_early();
    CPU_OR(&all, &all, &own);
    CPU_OR(&all, &all, &first_cpus);
    uint32_t found = size > 0 ? (uint32_t)CPU_COUNT(&all) : LK_MAX_CPUS;
    if (!lk_cas(&lk_linux_process.cpu_count, &count, found, LK_RELAXED))
        return count;
    lk_linux_process.all_cpus = all;
    lk_linux_process.load_cpus = own;
    return found;
}

unsigned lk_port_parallelism(void)
{
    uint32_t quota = lk_load(&lk_linux_process.quota, LK_RELAXED);
    return quota ? quota : lk_port_cpu_count();
}

__attribute__((noinline)) unsigned lk_port_cpu(void)
{
    int saved = errno;
    int cpu = sched_getcpu();
    errno = saved;
    return cpu < 0 ? lk_linux_tid() : (unsigned)cpu;
}

/* 0 for "max" or "-1". Moves past a space. */
static uint64_t take_number(const char **text)
{
    uint64_t number = 0;
    for (; **text >= '0' && **text <= '9'; ++*text)
        number = 10 * number + (uint64_t)(**text - '0');
    *text += **text == ' ';
    return number;
}

static void read_setting(const char *root, const char *group, const char *file,
                         char text[static 48])
{
    char path[512];
    (void)snprintf(path, sizeof path, "/sys/fs/cgroup%s%s/cpu.%s", root, group, file);
    if (!lk_linux_read_file(path, text, 48))
        *text = '\0';
}

/* The least of `least` and the quotas of this group and those above it, in whole processors. In a
 * container only the top one may be there. */
static uint32_t least_quota(char *group, bool is_version_2, uint32_t least)
{
    const char *root = is_version_2 ? "" : "/cpu";
    for (char *end = group + (group[1] ? strlen(group) : 0); end; end = strrchr(group, '/')) {
        char text[48];
        const char *next = text;
        *end = '\0';
        read_setting(root, group, is_version_2 ? "max" : "cfs_quota_us", text);
        uint64_t quota = take_number(&next);
        if (quota && !is_version_2) {
            read_setting(root, group, "cfs_period_us", text);
            next = text;
        }
        uint64_t period = quota ? take_number(&next) : 0;
        if (period && (quota + period - 1) / period < least)
            least = (uint32_t)((quota + period - 1) / period);
    }
    return least;
}

/* Each line is NUMBER:CONTROLLERS:/GROUP, and version 2 has no controllers. */
LK_AT_START static void find_quota(void)
{
    char groups[4096];
    uint32_t least = lk_port_cpu_count();
    if (least == 1 || !lk_linux_read_file("/proc/self/cgroup", groups, sizeof groups))
        return;
    char *line = strstr(groups, ":cpu:");
    line = line ? line : strstr(groups, ":cpu,");
    line = line ? line : strstr(groups, ",cpu:");
    bool is_version_2 = !line;
    line = line ? line : strstr(groups, "::/");
    char *group = line ? strchr(line, '/') : NULL;
    if (!group)
        return;
    char *end = strchr(group, '\n');
    if (end)
        *end = '\0';
    lk_store(&lk_linux_process.quota, least_quota(group, is_version_2, least), LK_RELAXED);
}
