/* Finding the user's program, and whether a library can be preloaded into it. */
#ifndef COMMON_PROGRAM_H
#define COMMON_PROGRAM_H

/* Says why, and exits with 127 or 126, as a shell does. */
_Noreturn void cannot_run(const char *name, int error);

/* The file that execvp() would run, for the caller to free. If there is none, cannot_run(). Fails
 * if it is static, set-uid or of another architecture. */
char *check_program(const char *name);

#endif
