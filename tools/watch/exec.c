/* Notes each program that is started, so that lkey can name those that never load us. This may be
 * a child of vfork(), so it touches nothing but the region. */
#include "common/launch.h"
#include "common/text.h"
#include "watch/inside.h"
#include "watch/next.h"

#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum call { EXECVE, EXECVPE, SPAWN, SPAWNP, SYSTEM, POPEN, CALLS };

union function {
    void *address;
    __typeof__(execve) *exec;
    __typeof__(posix_spawn) *spawn;
    __typeof__(system) *system;
    __typeof__(popen) *popen;
};

static union function real(enum call call)
{
    static const char *const names[CALLS] = {"execve",       "execvpe", "posix_spawn",
                                             "posix_spawnp", "system",  "popen"};
    static void *addresses[CALLS];
    return (union function){next_address(addresses, names, CALLS, call)};
}

__attribute__((constructor)) static void look_up_early(void)
{
    real(EXECVE);
}

/* NULL if nothing is recorded. */
static struct watch_start *note(const char *path, pid_t pid)
{
    watch_ref ref = watch_region ? watch_allocate(sizeof(struct watch_start)) : 0;
    if (!ref)
        return NULL;
    struct watch_start *start = watch_at(ref);
    start->pid = pid;
    strncpy(start->name, base_name(path), sizeof start->name - 1);
    watch_publish(&watch_region->starts, ref);
    return start;
}

static int replace(enum call call, const char *path, char *const *words, char *const *variables)
{
    struct watch_start *start = note(path, getpid());
    int result = real(call).exec(path, words, variables);
    if (start)
        start->pid = 0;
    return result;
}

static int replace_by_list(enum call call, const char *path, const char *first, va_list rest,
                           bool has_variables)
{
    va_list counting;
    size_t count = 1;
    va_copy(counting, rest);
    for (const char *word = first; word; word = va_arg(counting, const char *))
        count++;
    va_end(counting);
    char **words = __builtin_alloca(count * sizeof *words);
    for (size_t i = 0; i < count; i++)
        words[i] = i ? va_arg(rest, char *) : (char *)first;
    return replace(call, path, words, has_variables ? va_arg(rest, char **) : environ);
}

static int spawn(enum call call, pid_t *child, const char *path,
                 const posix_spawn_file_actions_t *actions, const posix_spawnattr_t *attributes,
                 char *const *words, char *const *variables)
{
    struct watch_start *start = note(path, 0);
    pid_t unwanted;
    child = child ? child : &unwanted;
    int error = real(call).spawn(child, path, actions, attributes, words, variables);
    if (start && !error)
        start->pid = *child;
    return error;
}

/* The C library keeps a shell's process id to itself, so its environment has to tell. */
static void note_shell(const char *name)
{
    const char *libraries = getenv("LD_PRELOAD");
    if (!libraries || !getenv(WATCH_VARIABLE) ||
        !(strstr(libraries, CHECK_LIBRARY) || strstr(libraries, PROFILE_LIBRARY)))
        note(name, -getpid());
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

WATCH_EXPORT int execve(const char *path, char *const words[], char *const variables[])
{
    return replace(EXECVE, path, words, variables);
}

WATCH_EXPORT int execv(const char *path, char *const words[])
{
    return replace(EXECVE, path, words, environ);
}

WATCH_EXPORT int execvpe(const char *file, char *const words[], char *const variables[])
{
    return replace(EXECVPE, file, words, variables);
}

WATCH_EXPORT int execvp(const char *file, char *const words[])
{
    return replace(EXECVPE, file, words, environ);
}

#define BY_LIST(name, call, has_variables)                                                         \
    WATCH_EXPORT int name(const char *path, const char *first, ...)                                \
    {                                                                                              \
        va_list rest;                                                                              \
        va_start(rest, first);                                                                     \
        int result = replace_by_list(call, path, first, rest, has_variables);                      \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }

BY_LIST(execl, EXECVE, false)
BY_LIST(execle, EXECVE, true)
BY_LIST(execlp, EXECVPE, false)

WATCH_EXPORT int posix_spawn(pid_t *child, const char *path,
                             const posix_spawn_file_actions_t *actions,
                             const posix_spawnattr_t *attributes, char *const words[],
                             char *const variables[])
{
    return spawn(SPAWN, child, path, actions, attributes, words, variables);
}

WATCH_EXPORT int posix_spawnp(pid_t *child, const char *file,
                              const posix_spawn_file_actions_t *actions,
                              const posix_spawnattr_t *attributes, char *const words[],
                              char *const variables[])
{
    return spawn(SPAWNP, child, file, actions, attributes, words, variables);
}

WATCH_EXPORT int system(const char *command)
{
    if (command)
        note_shell("the shell of system()");
    return real(SYSTEM).system(command);
}

WATCH_EXPORT FILE *popen(const char *command, const char *mode)
{
    note_shell("the shell of popen()");
    return real(POPEN).popen(command, mode);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
