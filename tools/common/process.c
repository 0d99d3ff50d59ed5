#include "common/process.h"
#include "common/fail.h"
#include "common/text.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

void words_add(struct words *words, const char *word)
{
    words->items = must_resize(words->items, (words->count + 2) * sizeof *words->items);
    words->items[words->count++] = word;
    words->items[words->count] = NULL;
}

void words_add_all(struct words *words, const char *const *list)
{
    while (list && *list)
        words_add(words, *list++);
}

int run_command(const struct words *command)
{
    struct sigaction before;
    sigaction(SIGINT, &(struct sigaction){.sa_handler = SIG_IGN}, &before);
    sigset_t restored;
    sigemptyset(&restored);
    if (before.sa_handler != SIG_IGN)
        sigaddset(&restored, SIGINT);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &restored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

    pid_t child;
    int error = posix_spawnp(&child, command->items[0], NULL, &attributes,
                             (char *const *)command->items, environ);
    posix_spawnattr_destroy(&attributes);
    if (error)
        fail("cannot run %s: %s", command->items[0], strerror(error));
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
    }
    sigaction(SIGINT, &before, NULL);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

const char *own_path(void)
{
    static const char *path;
    if (!path && !(path = realpath("/proc/self/exe", NULL)))
        fail("cannot find where lkey is installed: %s", strerror(errno));
    return path;
}

/* The build tree has the same layout as an installation. */
static const char *installed(const char *directory, const char *name)
{
    const char *own = own_path();
    char *path = must_format("%.*s%s/%s", (int)(base_name(own) - own), own, directory, name);
    char *resolved = realpath(path, NULL);
    if (!resolved)
        fail("the installation is incomplete: %s: %s", path, strerror(errno));
    free(path);
    return resolved;
}

const char *installed_include_directory(void)
{
    return installed(LKEY_INCLUDE_FROM_BIN, ".");
}

const char *installed_support_file(const char *name)
{
    return installed(LKEY_SUPPORT_FROM_BIN, name);
}
