#include "why/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *proc_file(int pid, int tid, const char *name)
{
    static char text[16384];
    char path[96];
    (void)snprintf(path, sizeof path, "/proc/%d/task/%d/%s", pid, tid, name);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? -1 : read(file, text, sizeof text - 1);
    int error = errno;
    if (file >= 0)
        close(file);
    errno = error;
    text[length < 0 ? 0 : length] = '\0';
    return length < 0 ? NULL : text;
}

const char *field(const char *status, const char *label)
{
    const char *line = status ? strstr(status, label) : NULL;
    const char *tab = line ? memrchr(line, '\t', strcspn(line + 1, "\n") + 1) : NULL;
    return tab ? tab + 1 : "";
}

uint64_t stat_field(const char *stat, int number)
{
    const char *at = stat ? strrchr(stat, ')') : NULL;
    for (int passed = 2; at && passed < number; passed++)
        at = strchr(at + 1, ' ');
    return at ? strtoull(at, NULL, 10) : 0;
}

uint64_t switches_in(const char *status)
{
    return strtoull(field(status, "\nvoluntary_ctxt_switches:"), NULL, 10) +
           strtoull(field(status, "\nnonvoluntary_ctxt_switches:"), NULL, 10);
}

int live_process_of(uint32_t thread)
{
    return (int)strtol(field(proc_file((int)thread, (int)thread, "status"), "\nTgid:"), NULL, 10);
}

/* The file has "running", or the call, its arguments, the stack pointer and the program counter. */
bool read_call(int pid, struct task *task)
{
    const char *text = proc_file(pid, task->tid, "syscall");
    task->call = NO_CALL;
    task->start.known = 0;
    if (!text || *text == 'r')
        return text;
    char *rest;
    task->call = strtol(text, &rest, 10);
    for (size_t i = 0; i < 6 && task->call >= 0; i++)
        task->arguments[i] = strtoull(rest, &rest, 16);
    task->start.registers[RSP] = strtoull(rest, &rest, 16);
    task->start.registers[RIP] = strtoull(rest, &rest, 16);
    task->start.known = 1U << RSP | 1U << RIP;
    return true;
}

DIR *open_threads(int pid)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/%d/task", pid);
    return opendir(path);
}

int next_thread(DIR *threads)
{
    for (const struct dirent *entry; (entry = readdir(threads));) {
        if (entry->d_name[0] != '.')
            return (int)strtol(entry->d_name, NULL, 10);
    }
    return 0;
}
