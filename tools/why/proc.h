/* What /proc says of a thread. The parsers take NULL for a file that could not be read. */
#ifndef WHY_PROC_H
#define WHY_PROC_H

#include "why/subject.h"

#include <dirent.h>

/* Good until the next call. NULL, with errno set, if it cannot be read. */
const char *proc_file(int pid, int tid, const char *name);

/* What follows the last tab on the line that begins with this label. */
const char *field(const char *status, const char *label);
uint64_t switches_in(const char *status);

/* Numbered as in proc(5). The second, the name, may have spaces in it. */
enum { STAT_FLAGS = 9, STAT_USER_TIME = 14, STAT_SYSTEM_TIME = 15 };
uint64_t stat_field(const char *stat, int number);

/* Sets the task's call and, unless it is running, two of its registers. */
bool read_call(int pid, struct task *task);

DIR *open_threads(int pid);

/* 0 after the last. */
int next_thread(DIR *threads);

#endif
