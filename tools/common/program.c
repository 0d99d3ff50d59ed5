#include "common/program.h"
#include "common/fail.h"
#include "common/process.h"

#include <dlfcn.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { EXIT_NOT_RUNNABLE = 126, EXIT_NOT_FOUND = 127, MOST_INTERPRETERS = 4, HEAD_SIZE = 256 };

void cannot_run(const char *name, int error)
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

/* What a script names, for the caller to free. NULL for any other file. */
static char *interpreter_of(const char *path)
{
    char head[HEAD_SIZE + 1] = "";
    int file = open(path, O_RDONLY | O_CLOEXEC);
    bool is_script = file >= 0 && read(file, head, HEAD_SIZE) > 2 && strncmp(head, "#!", 2) == 0;
    if (file >= 0)
        close(file);
    const char *start = head + 2 + strspn(head + 2, " \t");
    int length = (int)strcspn(start, " \t\n");
    return is_script && length ? must_format("%.*s", length, start) : NULL;
}

/* The file that the kernel would load for this one, or the first on the way that it could not. The
 * caller frees it. */
static char *follow_interpreters(const char *script)
{
    char *path = must_format("%s", script);
    char *next;
    for (int depth = 0;
         depth < MOST_INTERPRETERS && !obstacle(path) && (next = interpreter_of(path)); depth++) {
        free(path);
        path = next;
    }
    return path;
}

struct refusal {
    int error;
    char *interpreter; /* if that is at fault */
};

/* If not, it keeps the most telling reason so far. */
static bool can_run(const char *path, struct refusal *refusal)
{
    char *last = follow_interpreters(path);
    int error = obstacle(last);
    bool tells_more = !refusal->error || error == EACCES || !obstacle(path);
    if (error && tells_more && !refusal->interpreter)
        *refusal = (struct refusal){error, obstacle(path) ? NULL : must_format("%s", last)};
    free(last);
    return !error;
}

/* As execvp() would. */
static char *find_program(const char *name)
{
    bool is_path = !*name || strchr(name, '/');
    const char *search = is_path ? "" : getenv("PATH");
    struct refusal refusal = {0};
    for (search = search ? search : "/bin:/usr/bin";; search++) {
        int length = (int)strcspn(search, ":");
        char *path = must_format("%.*s%s%s", length, search, length ? "/" : "", name);
        if (can_run(path, &refusal)) {
            free(refusal.interpreter);
            return path;
        }
        free(path);
        search += length;
        if (!*search)
            break;
    }
    if (refusal.interpreter)
        name = must_format("%s with the interpreter %s", name, refusal.interpreter);
    cannot_run(name, refusal.error);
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

char *check_program(const char *name)
{
    char *found = find_program(name);
    char *path = follow_interpreters(found);
    char magic[SELFMAG];
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0 && read_at(file, magic, SELFMAG, 0) && memcmp(magic, ELFMAG, SELFMAG) == 0)
        check_elf(path, file);
    if (file >= 0)
        close(file);
    check_privileges(path);
    free(path);
    return found;
}
