/* Describes lock operations to ThreadSanitizer or to a tool (see tool.h), if there is one. The
 * library is not instrumented, so the sanitizer sees these orderings and none from the wait table.
 */

#include "tool.h"

#pragma weak lk_tool_observe_v1

/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*): from sanitizer/tsan_interface.h */
#define WEAK __attribute__((weak, visibility("default")))
WEAK void __tsan_acquire(const void *address);
WEAK void __tsan_release(const void *address);
WEAK void __tsan_mutex_pre_lock(const void *address, unsigned flags);
WEAK void __tsan_mutex_post_lock(const void *address, unsigned flags, int recursion);
WEAK int __tsan_mutex_pre_unlock(const void *address, unsigned flags);
WEAK void __tsan_mutex_post_unlock(const void *address, unsigned flags);
/* NOLINTEND(*-reserved-identifier,cert-dcl*) */
enum { TSAN_READ_LOCK = 1 << 3, TSAN_TRY_LOCK = 1 << 4 };

bool lk_port_observed(void)
{
#ifdef LK_INSTRUMENTED /* to check the locks themselves, the sanitizer must not be told to trust   \
                          them */
    return false;
#else
    return __tsan_mutex_pre_lock || lk_tool_observe_v1;
#endif
}

static void locked(const void *lock, unsigned flags)
{
    __tsan_mutex_pre_lock(lock, flags);
    __tsan_mutex_post_lock(lock, flags, 0);
}

static void unlocking(const void *lock, unsigned flags)
{
    __tsan_mutex_pre_unlock(lock, flags);
    __tsan_mutex_post_unlock(lock, flags);
}

__attribute__((noinline)) void lk_port_observe(enum lk_event event, const void *object,
                                               const struct lk_tool_task *task)
{
    if (lk_tool_observe_v1 && task) {
        int saved = errno;
        lk_tool_observe_v1(event, object, task);
        errno = saved;
    }
    if (!__tsan_mutex_pre_lock)
        return;
    switch (event) {
    case LK_EVENT_LOCKED:
        locked(object, 0);
        break;
    case LK_EVENT_TRY_LOCKED:
        locked(object, TSAN_TRY_LOCK);
        break;
    case LK_EVENT_UNLOCKING:
        unlocking(object, 0);
        break;
    case LK_EVENT_READ_LOCKED:
        locked(object, TSAN_READ_LOCK);
        break;
    case LK_EVENT_READ_TRY_LOCKED:
        locked(object, TSAN_READ_LOCK | TSAN_TRY_LOCK);
        break;
    case LK_EVENT_READ_UNLOCKING:
        unlocking(object, TSAN_READ_LOCK);
        break;
    case LK_EVENT_SENDING:
        __tsan_release(object);
        break;
    case LK_EVENT_RECEIVED:
        __tsan_acquire(object);
        break;
    default:
        break;
    }
}
