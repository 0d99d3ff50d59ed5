/* Child processes, for cases that fork or abort. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "host.h"

pid_t fork_child(void)
{
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0)
        CHECK_EQ(prctl(PR_SET_PDEATHSIG, SIGKILL), 0);
    return child;
}

static int status_of(pid_t child)
{
    int status;
    CHECK_EQ(waitpid(child, &status, 0), child);
    return status;
}

void check_child_passed(pid_t child)
{
    CHECK_EQ(status_of(child), 0);
}

const char *message_of_abort(void (*fn)(const void *), const void *arg)
{
    static char message[16384];
    int ends[2];
    CHECK_EQ(pipe(ends), 0);
    pid_t child = fork_child();
    if (child == 0) {
        CHECK_EQ(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}), 0);
        CHECK_EQ(dup2(ends[1], STDERR_FILENO), STDERR_FILENO);
        fn(arg);
        _exit(0);
    }
    close(ends[1]);
    FILE *from_child = fdopen(ends[0], "r");
    CHECK(from_child != NULL);
    message[fread(message, 1, sizeof(message) - 1, from_child)] = '\0';
    CHECK_EQ(fclose(from_child), 0);
    dprintf(STDOUT_FILENO, "%s", message);
    int status = status_of(child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
    CHECK(strstr(message, "latchkey: ") == message);
    CHECK_EQ(occurrences(message, "latchkey: "), 1);
    return message;
}

int occurrences(const char *text, const char *part)
{
    int count = 0;
    for (text = strstr(text, part); text; text = strstr(text + 1, part))
        count++;
    return count;
}
