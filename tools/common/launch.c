#include "common/launch.h"
#include "common/fail.h"
#include "common/process.h"
#include "common/program.h"
#include "common/text.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static bool is_preloaded(const char *library)
{
    bool found = false;
    for (const char *list = getenv("LD_PRELOAD"); list && *list && !found;) {
        size_t length = strcspn(list, ": ");
        char *entry = must_format("%.*s", (int)length, list);
        found = strcmp(base_name(entry), library) == 0;
        free(entry);
        list += length + (list[length] != '\0');
    }
    return found;
}

void set_preload(const char *library)
{
    if (strcmp(library, DROP_IN_LIBRARY) == 0) {
        if (is_preloaded(library))
            return;
    } else if (is_preloaded(CHECK_LIBRARY) || is_preloaded(PROFILE_LIBRARY)) {
        fail("this is already running under lkey check or lkey profile, and they do not nest");
    }
    const char *ours = installed_support_file(library);
    if (strpbrk(ours, ": "))
        fail("LD_PRELOAD cannot name %s, because its path has a space or a colon", ours);
    const char *others = getenv("LD_PRELOAD");
    char *list = others && *others ? must_format("%s:%s", ours, others) : must_format("%s", ours);
    if (setenv("LD_PRELOAD", list, true) != 0)
        fail("out of memory");
    free(list);
}

void become(char *const *command)
{
    execvp(command[0], command);
    cannot_run(command[0], errno);
}

bool was_interrupted;

int supervise(char *const *command, void (*tick)(int child, void *arg), void *arg)
{
    const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGCHLD};
    sigset_t watched;
    sigset_t before;
    sigemptyset(&watched);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        sigaddset(&watched, numbers[i]);
    sigprocmask(SIG_BLOCK, &watched, &before);
    struct sigaction on_child; /* if it is ignored, the kernel keeps no status for us */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &on_child);

    (void)fflush(NULL);
    pid_t child = fork();
    if (child < 0)
        fail("cannot start %s: %s", command[0], strerror(errno));
    if (child == 0) {
        sigaction(SIGCHLD, &on_child, NULL);
        sigprocmask(SIG_SETMASK, &before, NULL);
        become(command);
    }

    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0) {
        siginfo_t info;
        int number = sigtimedwait(&watched, &info, &(struct timespec){.tv_nsec = 100000000});
        was_interrupted |= number == SIGINT || number == SIGTERM || number == SIGQUIT;
        /* The terminal's have gone to the whole process group already. */
        if (number > 0 && number != SIGCHLD && info.si_code != SI_KERNEL && info.si_pid != child)
            kill(child, number);
        if (tick)
            tick(child, arg);
    }
    return status; /* with those signals still blocked, so that the report gets written */
}

bool is_due(struct period *period)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    double now = (double)time.tv_sec + (double)time.tv_nsec / 1e9;
    bool is_over = period->seconds > 0 && period->next > 0 && now >= period->next;
    if (is_over || period->next <= 0)
        period->next = now + period->seconds;
    return is_over;
}

double parse_period(const char *text)
{
    char *end;
    double seconds = strtod(text, &end);
    if (*end || !(seconds >= 0.1 && seconds <= 1e9))
        fail("--every needs a number of seconds, 0.1 or more, not \"%s\"", text);
    return seconds;
}

void call_apart(void (*function)(void *arg), void *arg)
{
    (void)fflush(NULL);
    pid_t copy = fork();
    if (copy == 0) {
        function(arg);
        exit(0);
    }
    if (copy > 0)
        waitpid(copy, NULL, 0);
}

void exit_like(int wait_status)
{
    (void)fflush(NULL);
    if (WIFSIGNALED(wait_status)) {
        sigset_t only;
        sigemptyset(&only);
        sigaddset(&only, WTERMSIG(wait_status));
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}); /* ours would replace the program's */
        (void)signal(WTERMSIG(wait_status), SIG_DFL);
        sigprocmask(SIG_UNBLOCK, &only, NULL);
        (void)raise(WTERMSIG(wait_status));
    }
    exit(WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : 128 + WTERMSIG(wait_status));
}
