/* For the host, whose lk_case_fd() brings its own calls, so that other selects link none of it. */
#ifndef LK_CHAN_SELECT_H
#define LK_CHAN_SELECT_H

#include "latchkey/select.h"
#include "wait/fd_watch.h"

lk_case lk_case_fd_with(const struct lk_fd_calls *calls, int fd, unsigned events);

#endif
