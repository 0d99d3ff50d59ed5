/* Waiting for descriptors, and idle workers' sleep.
 *
 * Fibers queue in the wait table under their descriptor's number. Each wait arms a one-shot epoll
 * entry, so nothing outlives it that closing and reusing the descriptor could confuse. One idle
 * worker sleeps in epoll, and the others on a futex. */
#include "base/report.h"
#include "latchkey/io.h"
#include "runtime.h"
#include "wait/table.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>

enum { EVENTS_AT_ONCE = 128, WAKE_KEY = -1 };

static void close_file(long file)
{
    if (file >= 0)
        lk_linux_call(SYS_close, file, 0, 0, 0, 0, 0);
}

static long control(long epoll, int operation, int fd, int key, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.fd = key};
    return lk_linux_call(SYS_epoll_ctl, epoll, operation, fd, (long)&event, 0, 0);
}

static int epoll_file(void)
{
    return lk_load(&lk_runtime.epoll_file, LK_ACQUIRE) - 1;
}

static int open_poller(void)
{
    long result = 0;
    lk_guard_lock(&lk_runtime.poller_guard);
    if (epoll_file() < 0) {
        long epoll = result = lk_linux_call(SYS_epoll_create1, EPOLL_CLOEXEC, 0, 0, 0, 0, 0);
        long wake = -1;
        if (result >= 0)
            wake = result = lk_linux_call(SYS_eventfd2, 0, EFD_CLOEXEC | EFD_NONBLOCK, 0, 0, 0, 0);
        if (result >= 0)
            result = control(epoll, EPOLL_CTL_ADD, (int)wake, WAKE_KEY, EPOLLIN);
        if (result >= 0) {
            lk_runtime.wake_file = (int)wake;
            lk_store(&lk_runtime.epoll_file, (int)epoll + 1, LK_RELEASE);
        } else {
            close_file(epoll);
            close_file(wake);
        }
    }
    lk_guard_unlock(&lk_runtime.poller_guard);
    return (int)-result;
}

void lk_poller_close(void)
{
    if (epoll_file() >= 0) {
        close_file(epoll_file());
        close_file(lk_runtime.wake_file);
    }
    lk_runtime.epoll_file = 0;
    lk_runtime.poller = NULL;
    lk_runtime.poller_guard = (struct lk_guard){0};
}

static struct lk_queue queue_of(int fd, enum lk_queue_kind kind)
{
    return lk_queue_find((uintptr_t)fd, kind);
}

/* Arms the descriptor for whoever is queued on it. Needs their guard, which keeps the calls in
 * order. */
static int arm(int fd)
{
    struct lk_queue readers = queue_of(fd, LK_QUEUE_READABLE);
    struct lk_queue writers = queue_of(fd, LK_QUEUE_WRITABLE);
    uint32_t events =
        (lk_queue_first(&readers) ? EPOLLIN : 0U) | (lk_queue_first(&writers) ? EPOLLOUT : 0U);
    if (!events)
        return 0;
    long result = control(epoll_file(), EPOLL_CTL_MOD, fd, fd, events | EPOLLONESHOT);
    if (result == -ENOENT)
        result = control(epoll_file(), EPOLL_CTL_ADD, fd, fd, events | EPOLLONESHOT);
    return (int)-result;
}

static struct lk_waiter *take_waiters(int fd, enum lk_queue_kind kind)
{
    struct lk_queue queue = queue_of(fd, kind);
    return lk_queue_remove_all(&queue);
}

/* `worker` is the caller's, if it is inside the scheduler. */
static void grant(struct lk_waiter *list, struct lk_worker *worker)
{
    while (list) {
        struct lk_parker *parker = list->parker;
        list = list->next;
        struct lk_wakeup wakeup = lk_notify(parker, LK_GRANTED);
        if (worker && wakeup.fiber)
            lk_sched_ready_from_inside(worker, wakeup.fiber, false);
        else
            lk_wake(wakeup);
    }
}

static void deliver(int fd, uint32_t events, struct lk_worker *worker)
{
    struct lk_queue queue = lk_queue_lock((uintptr_t)fd, LK_QUEUE_READABLE);
    bool broken = events & (EPOLLERR | EPOLLHUP);
    struct lk_waiter *readers =
        broken || (events & EPOLLIN) ? take_waiters(fd, LK_QUEUE_READABLE) : NULL;
    struct lk_waiter *writers =
        broken || (events & EPOLLOUT) ? take_waiters(fd, LK_QUEUE_WRITABLE) : NULL;
    if (arm(fd) != 0) { /* then the rest must find out why for themselves */
        readers = readers ? readers : take_waiters(fd, LK_QUEUE_READABLE);
        writers = writers ? writers : take_waiters(fd, LK_QUEUE_WRITABLE);
    }
    lk_queue_unlock(&queue);
    grant(readers, worker);
    grant(writers, worker);
}

static long wait_for_events(struct epoll_event *events, int timeout)
{
    long count =
        lk_linux_call(SYS_epoll_pwait, epoll_file(), (long)events, EVENTS_AT_ONCE, timeout, 0, 0);
    if (count < 0 && count != -EINTR)
        lk_port_panic("latchkey: the scheduler's epoll descriptor has been closed\n");
    return count;
}

static void deliver_all(const struct epoll_event *events, long count, struct lk_worker *worker)
{
    for (long i = 0; i < count; i++) {
        if (events[i].data.fd != WAKE_KEY)
            deliver(events[i].data.fd, events[i].events, worker);
    }
}

void lk_host_poll(void)
{
    if (!lk_load(&lk_runtime.fd_waiters, LK_ACQUIRE))
        return;
    struct lk_worker *worker = lk_linux_this()->carrier ? lk_this_thread()->worker : NULL;
    if (worker && !lk_load(&lk_runtime.polled, LK_RELAXED))
        lk_store(&lk_runtime.polled, true, LK_RELAXED);
    struct epoll_event events[EVENTS_AT_ONCE];
    deliver_all(events, wait_for_events(events, 0), worker);
}

void lk_host_idle(struct lk_worker *worker)
{
    struct lk_worker *nobody = NULL;
    if (epoll_file() < 0 || !lk_cas(&lk_runtime.poller, &nobody, worker, LK_SEQ_CST)) {
        while (lk_load(&worker->asleep, LK_RELAXED))
            lk_port_block(&worker->asleep, true, LK_FOREVER);
        return;
    }
    /* Either we see that we are woken, or lk_host_wake() sees that we are the poller. */
    struct epoll_event events[EVENTS_AT_ONCE];
    long count = lk_load(&worker->asleep, LK_SEQ_CST) ? wait_for_events(events, -1) : 0;
    for (long i = 0; i < count; i++) {
        uint64_t wakeups;
        if (events[i].data.fd == WAKE_KEY)
            lk_linux_call(SYS_read, lk_runtime.wake_file, (long)&wakeups, sizeof wakeups, 0, 0, 0);
    }
    lk_store(&lk_runtime.poller, NULL, LK_SEQ_CST);
    lk_sched_stop_sleeping(worker);
    deliver_all(events, count, worker);
}

void lk_host_wake(struct lk_worker *worker)
{
    const uint64_t one = 1;
    if (lk_load(&lk_runtime.poller, LK_SEQ_CST) == worker)
        lk_linux_call(SYS_write, lk_runtime.wake_file, (long)&one, sizeof one, 0, 0, 0);
    else
        lk_port_wake(&worker->asleep);
}

static int wait_as_fiber(int fd, lk_fd_event event, lk_time deadline)
{
    int error = epoll_file() < 0 ? open_poller() : 0;
    if (error)
        return error;
    struct lk_parker parker = {0};
    struct lk_waiter self =
        lk_waiter_for((const void *)(uintptr_t)fd,
                      event == LK_READABLE ? LK_QUEUE_READABLE : LK_QUEUE_WRITABLE, &parker);
    lk_fetch_add(&lk_runtime.fd_waiters, 1, LK_RELEASE);
    struct lk_queue queue = lk_queue_lock_for(&self);
    lk_queue_push(&queue, &self);
    error = arm(fd);
    if (!error) {
        lk_queue_unlock(&queue);
        if (!lk_park_in_queue(&self, deadline, &queue))
            error = lk_limit_error(deadline);
    }
    if (error) {
        lk_queue_remove(&queue, &self);
        lk_queue_unlock(&queue);
    }
    lk_fetch_sub(&lk_runtime.fd_waiters, 1, LK_RELAXED);
    return error == EPERM ? 0 : error; /* epoll refuses regular files, which are always ready */
}

static int wait_as_thread(int fd, lk_fd_event event, lk_time deadline)
{
    for (;;) {
        lk_time now = lk_port_now();
        lk_time left = deadline > now ? deadline - now : 0;
        struct timespec timeout = {left / LK_NS_PER_SECOND, left % LK_NS_PER_SECOND};
        struct pollfd wanted = {fd, event == LK_READABLE ? POLLIN : POLLOUT, 0};
        long ready = lk_linux_call(SYS_ppoll, (long)&wanted, 1, (long)&timeout, 0, 0, 0);
        if (ready > 0)
            return wanted.revents & POLLNVAL ? EBADF : 0;
        if (ready != -EINTR)
            return ready ? (int)-ready : lk_limit_error(deadline);
    }
}

static int look_once(int fd, lk_fd_event event, int if_not_ready)
{
    int error = wait_as_thread(fd, event, 0);
    return error == ETIMEDOUT || error == ECANCELED ? if_not_ready : error;
}

int lk_poller_wait(int fd, lk_fd_event event, lk_time deadline)
{
    if (fd < 0)
        return EBADF;
    if (event != LK_READABLE && event != LK_WRITABLE)
        return EINVAL;
    if (lk_limit_reached(deadline))
        return look_once(fd, event, lk_limit_error(deadline));
    const struct lk_thread *thread = lk_this_thread();
    if (thread->fiber) {
        /* Busy workers may not have polled since we began, so it may have been ready all along. */
        int error = wait_as_fiber(fd, event, deadline);
        return error == ETIMEDOUT || error == ECANCELED ? look_once(fd, event, error) : error;
    }
    if (lk_limit_token(deadline))
        return look_once(fd, event, ENOTSUP);
    if (thread->level) {
        int error = look_once(fd, event, EAGAIN);
        if (error != EAGAIN)
            return error;
        lk_spl_check_may_block(thread, "blocks");
    }
    return wait_as_thread(fd, event, deadline);
}
