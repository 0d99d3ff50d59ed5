/* Waiting for descriptors. A fiber counts on the run's poller, and a thread polls for itself. Both
 * stand in the descriptor's queue, where lk_close() finds them. */
#include "base/report.h"
#include "chan/select.h"
#include "descriptors.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>

/* How often a thread looks at its parker if the process has no descriptor left to wake it with. */
enum { RECHECK_NS = 10000000 };

static struct pollfd request_for(int fd, unsigned events)
{
    int wanted = (events & LK_READABLE ? POLLIN : 0) | (events & LK_WRITABLE ? POLLOUT : 0);
    return (struct pollfd){fd, (short)wanted, 0};
}

static long poll_until(struct pollfd *requests, size_t count, lk_time deadline)
{
    lk_time now = deadline > 0 ? lk_port_now() : 0;
    lk_time left = deadline > now ? deadline - now : 0;
    struct timespec timeout = {left / LK_NS_PER_SECOND, left % LK_NS_PER_SECOND};
    return lk_linux_call(SYS_ppoll, (long)requests, (long)count,
                         deadline >= LK_UNTIL_CANCELLED ? 0 : (long)&timeout, 0, 0, 0);
}

static int result_of(const struct pollfd *request)
{
    return request->revents & POLLNVAL ? EBADF : request->revents ? 0 : EAGAIN;
}

static int look(int fd, unsigned events)
{
    struct pollfd request = request_for(fd, events);
    long result;
    while ((result = poll_until(&request, 1, 0)) == -EINTR) {
    }
    return result < 0 ? (int)-result : result_of(&request);
}

static void begin(struct lk_fd_watch *watch, struct lk_parker *parker)
{
    bool is_fiber = lk_this_thread()->fiber;
    int error = is_fiber ? lk_poller_open() : 0;
    if (!error && is_fiber && lk_poller_owns(watch->fd)) /* so it had been closed */
        error = EBADF;
    error = error ? error : lk_descriptor_enter(watch->fd, &watch->descriptor);
    watch->result = error ? error : EAGAIN;
    watch->is_broken = false;
    if (error) {
        watch->descriptor = NULL;
        return;
    }
    watch->entry = lk_waiter_for((const void *)(uintptr_t)watch->fd, LK_QUEUE_DESCRIPTOR, parker);
    watch->is_armed = is_fiber && watch->events;
    if (is_fiber)
        lk_fetch_add(&lk_runtime.fd_waiters, 1, LK_RELEASE);
    struct lk_queue queue = lk_queue_lock_for(&watch->entry);
    lk_queue_push(&queue, &watch->entry);
    if (lk_descriptor_is_closing(watch->descriptor))
        lk_fd_watch_settle(watch, EBADF, NULL);
    else if (watch->is_armed)
        lk_poller_arm(watch->fd, watch);
    lk_queue_unlock(&queue);
}

static void end(struct lk_fd_watch *watch)
{
    if (!watch->descriptor)
        return;
    struct lk_queue queue = lk_queue_lock_for(&watch->entry);
    lk_queue_remove(&queue, &watch->entry);
    lk_queue_unlock(&queue);
    if (lk_this_thread()->fiber)
        lk_fetch_sub(&lk_runtime.fd_waiters, 1, LK_RELAXED);
    lk_descriptor_leave(watch->descriptor);
}

static void poll_once(struct lk_fd_watch *list, int poke_file, lk_time deadline)
{
    size_t count = 0;
    for (const struct lk_fd_watch *watch = list; watch; watch = watch->next)
        count++;
    struct pollfd *requests = __builtin_alloca((count + 1) * sizeof *requests);
    struct pollfd *request = requests;
    for (const struct lk_fd_watch *watch = list; watch; watch = watch->next)
        *request++ = request_for(watch->events ? watch->fd : -1, watch->events);
    *request = request_for(poke_file, LK_READABLE);
    long outcome = poll_until(requests, count + (poke_file >= 0), deadline);
    request = requests;
    for (struct lk_fd_watch *watch = list; watch; watch = watch->next, request++) {
        int pending = EAGAIN;
        watch->is_broken = !(request->revents & request->events);
        lk_cas(&watch->result, &pending,
               outcome < 0 && outcome != -EINTR ? (int)-outcome : result_of(request), LK_RELAXED);
    }
}

static uint32_t park(struct lk_parker *parker, struct lk_fd_watch *list, lk_time deadline)
{
    const struct lk_thread *thread = lk_this_thread();
    if (thread->fiber)
        return lk_park_for_anything(parker, deadline);
    if (thread->level) {
        poll_once(list, -1, 0);
        for (const struct lk_fd_watch *watch = list; watch; watch = watch->next) {
            if (lk_load(&watch->result, LK_RELAXED) != EAGAIN)
                return lk_take_events(parker);
        }
        lk_spl_check_may_block(thread, "blocks");
    }
    long file = lk_linux_call(SYS_eventfd2, 0, EFD_CLOEXEC, 0, 0, 0, 0);
    for (struct lk_fd_watch *watch = list; watch; watch = watch->next) {
        if (watch->fd == file) { /* so it had been closed */
            lk_store(&watch->result, EBADF, LK_RELAXED);
            deadline = 0;
        }
    }
    uint32_t awake = 0;
    uint32_t asleep = (uint32_t)(file + 1) << LK_POKE_SHIFT | LK_THREAD_ASLEEP;
    if (file < 0 || file >= UINT32_MAX >> LK_POKE_SHIFT) {
        lk_time soon = lk_after(RECHECK_NS);
        poll_once(list, -1, soon < deadline ? soon : deadline);
    } else if (lk_cas(&parker->word, &awake, asleep, LK_RELEASE)) {
        poll_once(list, (int)file, deadline);
        uint64_t pokes;
        if (!lk_cas(&parker->word, &asleep, 0, LK_RELAXED)) {
            while (lk_linux_call(SYS_read, file, (long)&pokes, sizeof pokes, 0, 0, 0) == -EINTR) {
            }
        }
    }
    if (file >= 0)
        lk_linux_call(SYS_close, file, 0, 0, 0, 0, 0);
    return lk_take_events(parker);
}

const struct lk_fd_calls lk_fd_calls = {look, begin, end, park};

lk_case lk_case_fd(int fd, lk_fd_event event)
{
    return lk_case_fd_with(&lk_fd_calls, fd, event);
}

struct wait {
    struct lk_parker parker;
    struct lk_fd_watch *list;
    lk_time deadline;
};

static int first_result(const struct lk_fd_watch *watch)
{
    int result = EAGAIN;
    for (; watch && result == EAGAIN; watch = watch->next)
        result = lk_load(&watch->result, LK_ACQUIRE);
    return result;
}

static void park_until_settled(void *arg)
{
    struct wait *wait = arg;
    while (first_result(wait->list) == EAGAIN && !lk_limit_reached(wait->deadline))
        park(&wait->parker, wait->list, lk_watch_limit(wait->deadline));
}

int lk_fd_wait_for_any(struct lk_fd_watch *list, lk_time deadline)
{
    int result = EAGAIN;
    if (!lk_limit_reached(deadline)) {
        struct wait wait = {.list = list, .deadline = deadline};
        for (struct lk_fd_watch *watch = list; watch; watch = watch->next)
            begin(watch, &wait.parker);
        lk_cancel_watch(lk_limit_token(deadline), NULL, 0, &wait.parker, park_until_settled, &wait);
        for (struct lk_fd_watch *watch = list; watch; watch = watch->next)
            end(watch);
        result = first_result(list);
    }
    /* Busy workers may not have polled since we began, so it may have been ready all along. */
    for (const struct lk_fd_watch *watch = list; watch && result == EAGAIN; watch = watch->next)
        result = watch->events ? look(watch->fd, watch->events) : EAGAIN;
    return result == EAGAIN ? lk_limit_error(deadline) : result;
}
