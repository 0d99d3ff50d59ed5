/* For cases about the order in which fibers run. Each runs as a fiber of priority 0 on one worker,
 * with no quantum. They use only test.h. */
#ifndef TESTS_STORY_H
#define TESTS_STORY_H

#include "test.h"

/* What a fiber does, as steps of two characters with spaces between:
 *
 *   +a -a   lock or unlock mutex a (to d)      ?a  lock it until `story.stop` is cancelled
 *   wa pa   wait on or post to semaphore a     ca  wait on the condition variable with mutex a
 *   =5      set the base priority              #5  check the priority
 *   !x      add x to the log                   y.  yield
 *   s.      signal the condition variable      ua  await `story.stop` with mutex a
 *   x.      cancel `story.stop`
 */
void start(int priority, const char *steps);
void perform(const char *steps);

/* Lets every other fiber run until it waits or ends. */
void settle(void);

/* Settles, and says whether the log since the last call was this. */
bool log_was(const char *expected);

extern struct story {
    lk_mutex mutexes[4];
    lk_sem sems[4];
    lk_cond cond;
    lk_cancel stop;
} story;

#endif
