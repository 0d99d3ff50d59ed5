/* A wait for a descriptor. The host does the work; lk_select() reaches it through these calls. */
#ifndef LK_WAIT_FD_WATCH_H
#define LK_WAIT_FD_WATCH_H

#include "wait/table.h"

struct lk_fd_watch {
    struct lk_waiter entry;
    struct lk_fd_watch *next; /* of the same wait */
    struct lk_descriptor *descriptor;
    int fd;
    unsigned events;
    int result;     /* EAGAIN until it is ready (0) or cannot be; atomic, and set under the guard */
    bool is_guess;  /* no attempt came before it, so on a file that is new to the poller it ends at
                       once */
    bool is_armed;  /* under the guard: it counts on the run's poller */
    bool is_broken; /* published by the result: all that was found is an error or a hang-up */
};

struct lk_fd_calls {
    /* Returns 0 if it is ready, EAGAIN if not, or an error. */
    int (*look)(int fd, unsigned events);

    /* Between these, the parker gets LK_WOKEN when there is a result. */
    void (*begin)(struct lk_fd_watch *watch, struct lk_parker *parker);
    void (*end)(struct lk_fd_watch *watch);

    /* As lk_park_for_anything(), for a parker that has these watches. */
    uint32_t (*park)(struct lk_parker *parker, struct lk_fd_watch *list, lk_time deadline);
};

#endif
