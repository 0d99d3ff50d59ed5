#include "common/launch.h"
#include "common/fail.h"
#include "common/process.h"
#include "common/text.h"

#include <dlfcn.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { EXIT_NOT_RUNNABLE = 126, EXIT_NOT_FOUND = 127, MOST_INTERPRETERS = 4, HEAD_SIZE = 256 };

static _Noreturn void cannot_run(const char *name, int error)
{
    (void)fprintf(stderr, "lkey: cannot run %s: %s\n", name, strerror(error));
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_NOT_RUNNABLE);
}

/* 0, or the error that running it would give. */
static int obstacle(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return errno;
    return S_ISREG(status.st_mode) && access(path, X_OK) == 0 ? 0 : EACCES;
}

char *find_program(const char *name)
{
    if (!*name || strchr(name, '/')) {
        if (obstacle(name))
            cannot_run(name, obstacle(name));
        return must_format("%s", name);
    }
    int worst = ENOENT;
    const char *search = getenv("PATH");
    for (search = search ? search : "/bin:/usr/bin";; search++) {
        int length = (int)strcspn(search, ":");
        char *path = must_format("%.*s%s%s", length, search, length ? "/" : "", name);
        int error = obstacle(path);
        if (!error)
            return path;
        worst = error == EACCES ? error : worst;
        free(path);
        search += length;
        if (!*search)
            cannot_run(name, worst);
    }
}

static bool read_at(int file, void *into, size_t size, size_t offset)
{
    return pread(file, into, size, (off_t)offset) == (ssize_t)size;
}

static Elf64_Half own_machine(void)
{
    Elf64_Ehdr header = {0};
    int file = open(own_path(), O_RDONLY | O_CLOEXEC);
    read_at(file, &header, sizeof header, 0);
    close(file);
    return header.e_machine;
}

/* It names no interpreter, as a static program does not, but it obeys LD_PRELOAD. */
static bool is_dynamic_linker(int file)
{
    Dl_info linker;
    struct stat ours;
    struct stat theirs;
    return dladdr((void *)getauxval(AT_BASE), &linker) && stat(linker.dli_fname, &ours) == 0 &&
           fstat(file, &theirs) == 0 && ours.st_dev == theirs.st_dev &&
           ours.st_ino == theirs.st_ino;
}

static void check_elf(const char *path, int file)
{
    Elf64_Ehdr header;
    if (!read_at(file, &header, sizeof header, 0) || header.e_ident[EI_CLASS] != ELFCLASS64 ||
        header.e_machine != own_machine())
        fail("%s is built for another architecture, so Latchkey cannot be loaded into it", path);
    for (size_t i = 0; i < header.e_phnum; i++) {
        Elf64_Phdr segment;
        char loader[HEAD_SIZE] = "";
        if (!read_at(file, &segment, sizeof segment, header.e_phoff + i * header.e_phentsize) ||
            segment.p_type != PT_INTERP)
            continue;
        if (pread(file, loader, sizeof loader - 1, (off_t)segment.p_offset) > 0 &&
            strstr(loader, "ld-musl"))
            fail("%s uses musl, and Latchkey can stand in only for glibc", path);
        return;
    }
    if (!is_dynamic_linker(file))
        fail("%s is statically linked, so Latchkey cannot be loaded into it", path);
}

/* The dynamic linker ignores LD_PRELOAD in a program that gains privileges. */
static void check_privileges(const char *path)
{
    struct stat status;
    struct statvfs mount;
    if (stat(path, &status) != 0 || (statvfs(path, &mount) == 0 && (mount.f_flag & ST_NOSUID)))
        return;
    const char *why = NULL;
    if ((status.st_mode & S_ISUID) && status.st_uid != getuid())
        why = "is set-uid";
    else if ((status.st_mode & S_ISGID) && (status.st_mode & S_IXGRP) && status.st_gid != getgid())
        why = "is set-gid";
    else if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0)
        why = "has file capabilities";
    if (why)
        fail("%s %s, so the dynamic linker would not load Latchkey into it", path, why);
}

/* Returns the interpreter of a script, for the caller to check and free. */
static char *check_program(const char *path)
{
    char head[HEAD_SIZE + 1] = "";
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0 && read(file, head, HEAD_SIZE) >= SELFMAG && memcmp(head, ELFMAG, SELFMAG) == 0)
        check_elf(path, file);
    if (file >= 0)
        close(file);
    if (strncmp(head, "#!", 2) != 0) {
        check_privileges(path);
        return NULL;
    }
    const char *interpreter = head + 2 + strspn(head + 2, " \t");
    return must_format("%.*s", (int)strcspn(interpreter, " \t\n"), interpreter);
}

static void check_command_line(char *const *command)
{
    char *path = find_program(command[0]);
    for (int depth = 0; path && *path && depth <= MOST_INTERPRETERS; depth++) {
        if (obstacle(path))
            cannot_run(must_format("%s with the interpreter %s", command[0], path), obstacle(path));
        char *interpreter = check_program(path);
        free(path);
        path = interpreter;
    }
    free(path);
}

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

void preload_for(char *const *command, const char *library)
{
    check_command_line(command);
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
