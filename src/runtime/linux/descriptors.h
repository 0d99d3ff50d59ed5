/* What the library keeps for each descriptor's number. */
#ifndef LK_RUNTIME_LINUX_DESCRIPTORS_H
#define LK_RUNTIME_LINUX_DESCRIPTORS_H

#include "latchkey/mutex.h"
#include "runtime.h"
#include "wait/fd_watch.h"

struct lk_descriptor {
    uint32_t users;  /* atomic; see descriptors.c */
    uint32_t ticket; /* under its queue's guard; see poller.c */
    lk_mutex turn;   /* see io.c, for both */
    uint8_t misses;
};

/* descriptors.c */

/* Between these, lk_close() does not free the number. The first fails with EBADF or ENOMEM. */
int lk_descriptor_enter(int fd, struct lk_descriptor **descriptor);
void lk_descriptor_leave(struct lk_descriptor *descriptor);
bool lk_descriptor_is_closing(const struct lk_descriptor *descriptor);

/* poller.c; each needs the guard of the descriptor's queue. */

/* Has the run's poller watch for those that count on it, or gives them an error. */
void lk_poller_arm(int fd, struct lk_fd_watch *newcomer);
void lk_fd_watch_settle(struct lk_fd_watch *watch, int result, struct lk_worker *worker);

/* These need none. */
int lk_poller_open(void);
bool lk_poller_owns(int fd);

/* fd_wait.c */
extern const struct lk_fd_calls lk_fd_calls;

/* Waits until one of a list has a result, and returns that, ETIMEDOUT or ECANCELED. */
int lk_fd_wait_for_any(struct lk_fd_watch *list, lk_time deadline);

#endif
