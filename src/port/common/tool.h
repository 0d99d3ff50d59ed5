/* How a preloaded tool, such as lkey check or lkey profile, hears of a program's Latchkey locks: it
 * exports this function. The library then shuts its fast paths and reports every operation. */
#ifndef LK_PORT_TOOL_H
#define LK_PORT_TOOL_H

#include "port/port.h"

/* Called in the task itself, holding none of the library's guards. Only the events about locks and
 * fibers are passed on. A thread that reads a lock again is reported only the first time. */
LK_API void lk_tool_observe_v1(enum lk_event event, const void *object,
                               const struct lk_tool_task *task);

/* Called in a fiber without its own thread-locals, as it is about to leave its thread. */
LK_API void lk_tool_switch_v1(const struct lk_tool_task *task);

/* The unused fifth argument of our futex calls, by which a tool tells them from the program's. The
 * low byte must change with the layout of anything that tools/why/native.c reads. */
enum { LK_FUTEX_MARK = 0x6c6b0001 };

#endif
