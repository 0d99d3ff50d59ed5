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
#include <unistd.h>

/* LD_PRELOAD, less any file of this name. The caller frees it. */
static char *preloads_without(const char *library, bool *found)
{
    const char *list = getenv("LD_PRELOAD");
    char *kept = must_allocate(list ? strlen(list) + 1 : 1);
    char *end = kept;
    *found = false;
    while (list && *list) {
        size_t length = strcspn(list, ": ");
        char *entry = must_format("%.*s", (int)length, list);
        length += list[length] != '\0';
        if (strcmp(base_name(entry), library) == 0)
            *found = true;
        else
            end = mempcpy(end, list, length);
        free(entry);
        list += length;
    }
    *end = '\0';
    return kept;
}

static bool is_preloaded(const char *library)
{
    bool found;
    free(preloads_without(library, &found));
    return found;
}

void set_preload(const char *library)
{
    bool drop_in = strcmp(library, DROP_IN_LIBRARY) == 0;
    bool watched = is_preloaded(CHECK_LIBRARY) || is_preloaded(PROFILE_LIBRARY);
    if (watched && !drop_in)
        fail("this is already running under lkey check or lkey profile, and they do not nest");
    bool had_drop_in;
    char *others = preloads_without(DROP_IN_LIBRARY, &had_drop_in);
    if (watched || (had_drop_in && !drop_in))
        (void)fprintf(
            stderr,
            "lkey: leaving the drop-in out, since only glibc's pthread locks can be watched\n");

    const char *ours = installed_support_file(library);
    if (strpbrk(ours, ": "))
        fail("LD_PRELOAD cannot name %s, because its path has a space or a colon", ours);
    char *list = must_format("%s%s%s", ours, *others ? ":" : "", others);
    if (setenv("LD_PRELOAD", watched ? others : list, true) != 0)
        fail("out of memory");
    free(list);
    free(others);
}

void become(char *const *command)
{
    execvp(command[0], command);
    cannot_run(command[0], errno);
}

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
        /* The terminal's have gone to the whole process group already. */
        if (number > 0 && number != SIGCHLD && info.si_code != SI_KERNEL && info.si_pid != child)
            kill(child, number);
        if (tick)
            tick(child, arg);
    }
    return status; /* with those signals still blocked, so that the report gets written */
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
