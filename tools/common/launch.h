/* Running the user's program with one of our libraries preloaded. */
#ifndef COMMON_LAUNCH_H
#define COMMON_LAUNCH_H

#include <stdbool.h>

#define DROP_IN_LIBRARY "liblatchkey-preload.so"
#define CHECK_LIBRARY "liblatchkey-check.so"
#define PROFILE_LIBRARY "liblatchkey-profile.so"

/* Puts the support library of this name in front of LD_PRELOAD, for a program that has passed
 * check_program().  */
void set_preload(const char *library);

/* Replaces this process with the command. */
_Noreturn void become(char *const *command);

/* Runs the command to its end and returns its wait status. Signals that are sent to lkey are passed
 * on, and those from the terminal go only to the command. While it runs, `tick` (which may be NULL)
 * is called about ten times a second, with the command's process id. */
int supervise(char *const *command, void (*tick)(int child, void *arg), void *arg);

/* Whether supervise() has met a signal that asks a program to end. */
extern bool was_interrupted;

/* For a tick: true once in each period, which is in seconds and may be 0 for never. */
struct period {
    double seconds;
    double next;
};
bool is_due(struct period *period);

/* The value of --every. */
double parse_period(const char *text);

/* Calls the function in a copy of this process, so that it leaves nothing behind. */
void call_apart(void (*function)(void *arg), void *arg);

/* Exits as the command did, by the same signal if one ended it. */
_Noreturn void exit_like(int wait_status);

#endif
