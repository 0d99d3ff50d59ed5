/* Calls that have no bearing on what the threads do: their names, signals that are never sent, and
 * where and at what priority they run. And those of libc that the program may make as they are. */
#include "common/text.h"
#include "engine/shadow.h"
#include "model/model.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>

enum { NAME_SIZE = 16 };

static struct traits {
    char name[NAME_SIZE];
    uint64_t blocked; /* signals */
} traits[MAX_THREADS];

static struct sigaction *actions;

void harmless_reset(void)
{
    memset(traits, 0, thread_room * sizeof *traits);
    actions = NULL;
}

void harmless_inherit(const struct thread *child)
{
    traits[child->id] = traits[self->id];
}

static void give(void *to, const void *value, size_t size)
{
    if (to) {
        shadow_write(to, size);
        memcpy(to, value, size);
    }
}

static int succeeds(void)
{
    return 0;
}

static int set_name(uintptr_t handle, const char *name)
{
    if (handle - 1 >= thread_count)
        return ESRCH;
    if (strlen(name) >= NAME_SIZE)
        return ERANGE;
    memcpy(traits[handle - 1].name, name, strlen(name) + 1);
    return 0;
}

static int get_name(uintptr_t handle, char *name, size_t size)
{
    if (handle - 1 >= thread_count || size < NAME_SIZE)
        return size < NAME_SIZE ? ERANGE : ESRCH;
    give(name, traits[handle - 1].name, NAME_SIZE);
    return 0;
}

static int control_process(int option, char *name)
{
    if (option == PR_GET_NAME)
        return get_name(model_self(), name, NAME_SIZE);
    if (option == PR_SET_NAME)
        strncpy(traits[self->id].name, name, NAME_SIZE - 1);
    else if (option != PR_SET_TIMERSLACK && option != PR_SET_VMA)
        cannot_model("prctl option %d", option);
    return 0;
}

static int mask_signals(int how, const uint64_t *set, uint64_t *old)
{
    uint64_t *blocked = &traits[self->id].blocked;
    uint64_t before = *blocked;
    if (set)
        *blocked = how == SIG_BLOCK ? before | *set : how == SIG_UNBLOCK ? before & ~*set : *set;
    give(old, &before, sizeof before);
    return 0;
}

static int set_action(int number, const struct sigaction *action, struct sigaction *old)
{
    if (number <= 0 || number >= NSIG) {
        errno = EINVAL;
        return -1;
    }
    actions = actions ? actions : scratch(NSIG * sizeof *actions);
    struct sigaction before = actions[number];
    if (action)
        actions[number] = *action;
    give(old, &before, sizeof before);
    return 0;
}

static sighandler_t set_handler(int number, sighandler_t handler)
{
    sighandler_t before =
        actions && number > 0 && number < NSIG ? actions[number].sa_handler : SIG_DFL;
    return set_action(number, &(struct sigaction){.sa_handler = handler}, NULL) == 0 ? before
                                                                                     : SIG_ERR;
}

static int current_cpu(void)
{
    return (int)(self->id % settings.cpus);
}

int model_get_cpu(unsigned *cpu, unsigned *node)
{
    give(cpu, &(int){current_cpu()}, sizeof *cpu);
    give(node, &(unsigned){0}, sizeof *node);
    return 0;
}

static int get_affinity(uintptr_t whose, size_t size, uint8_t *set)
{
    (void)whose;
    shadow_write(set, size);
    memset(set, 0, size);
    if (size)
        set[0] = (uint8_t)((1U << settings.cpus) - 1);
    return 0;
}

static int get_scheduling(uintptr_t handle, int *policy, struct sched_param *parameters)
{
    (void)handle;
    give(policy, &(int){SCHED_OTHER}, sizeof *policy);
    give(parameters, &(struct sched_param){0}, sizeof *parameters);
    return 0;
}

/* Nothing is ever cancelled. */
static int set_cancellation(int setting, int *old)
{
    (void)setting;
    give(old, &(int){0}, sizeof *old);
    return 0;
}

/* So libstdc++ counts references with atomics from the start. */
static const char is_single_threaded = 0;

const struct binding harmless_bindings[] = {
    RETURNS_INT("pthread_setname_np", set_name),
    RETURNS_INT("pthread_getname_np", get_name),
    RETURNS_INT("prctl", control_process),
    RETURNS_INT("pthread_sigmask", mask_signals),
    RETURNS_INT("sigprocmask", mask_signals),
    RETURNS_INT("sigaction", set_action),
    RETURNS_LONG("signal", set_handler),
    RETURNS_LONG("__sysv_signal", set_handler),
    RETURNS_INT("sched_getcpu", current_cpu),
    RETURNS_INT("getcpu", model_get_cpu),
    RETURNS_INT("sched_getaffinity", get_affinity),
    RETURNS_INT("pthread_getaffinity_np", get_affinity),
    RETURNS_INT("pthread_getschedparam", get_scheduling),
    RETURNS_INT("pthread_setcancelstate", set_cancellation),
    RETURNS_INT("pthread_setcanceltype", set_cancellation),
    RETURNS_INT("pthread_setaffinity_np", succeeds),
    RETURNS_INT("sched_setaffinity", succeeds),
    RETURNS_INT("pthread_setschedparam", succeeds),
    RETURNS_INT("pthread_setschedprio", succeeds),
    RETURNS_INT("sched_setscheduler", succeeds),
    RETURNS_INT("setpriority", succeeds),
    RETURNS_INT("nice", succeeds),
    RETURNS_INT("pthread_setconcurrency", succeeds),
    RETURNS_INT("pthread_testcancel", succeeds),
    RETURNS_INT("pthread_atfork", succeeds),
    RETURNS_INT("__register_atfork", succeeds),
    RETURNS_INT("mlock", succeeds),
    RETURNS_INT("munlock", succeeds),
    RETURNS_INT("mlockall", succeeds),
    RETURNS_INT("isatty", succeeds),
    DIRECT("__libc_single_threaded", (uintptr_t)&is_single_threaded),
    {0}};

/* They keep no state and cannot block. A name that ends in * is a prefix. */
static const char *const harmless[] = {"__errno_location",
                                       "__ctype_*",
                                       "__isoc99_sscanf",
                                       "__isoc23_s*",
                                       "__sched_cpucount",
                                       "_setjmp",
                                       "__sigsetjmp",
                                       "__stack_chk_fail",
                                       "sigemptyset",
                                       "sigfillset",
                                       "sigaddset",
                                       "sigdelset",
                                       "sigismember",
                                       "getuid",
                                       "geteuid",
                                       "getgid",
                                       "getppid",
                                       "secure_getenv",
                                       "sched_get_priority_m*",
                                       "get_nprocs_conf",
                                       "setlocale",
                                       "__newlocale",
                                       "__uselocale",
                                       "__duplocale",
                                       "__freelocale",
                                       "__nl_langinfo_l",
                                       "nl_langinfo",
                                       "__wctype_l",
                                       "__strtod_l",
                                       "__strtof_l",
                                       "btowc",
                                       "wctob",
                                       "gettext",
                                       "dgettext",
                                       "__sprintf_chk",
                                       "wcslen",
                                       "fileno",
                                       "longjmp",
                                       "abs",
                                       "labs",
                                       "llabs",
                                       "div",
                                       "ldiv",
                                       "atof",
                                       "strtod",
                                       "strtof",
                                       "bsearch",
                                       "getenv",
                                       "getpid",
                                       "getpagesize",
                                       "sysconf",
                                       "get_nprocs",
                                       "ffs*",
                                       "strerror",
                                       "tolower",
                                       "toupper",
                                       "isalnum",
                                       "isalpha",
                                       "isdigit",
                                       "islower",
                                       "isprint",
                                       "ispunct",
                                       "isspace",
                                       "isupper",
                                       "isxdigit",
                                       "pthread_equal",
                                       "thrd_equal",
                                       "pthread_attr_*",
                                       "pthread_mutexattr_*",
                                       "pthread_condattr_*",
                                       "pthread_rwlockattr_*",
                                       "pthread_barrierattr_*",
                                       NULL};

bool libc_is_harmless(const char *name, const char *library)
{
    for (const char *const *entry = harmless; *entry; entry++) {
        size_t length = strcspn(*entry, "*");
        if ((*entry)[length] ? strncmp(name, *entry, length) == 0 : strcmp(name, *entry) == 0)
            return true;
    }
    /* The second has arithmetic, and the unwinder. */
    return starts_with(base_name(library), "libm.so") ||
           starts_with(base_name(library), "libgcc_s.so");
}
