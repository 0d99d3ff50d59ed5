/* The run's poller, and idle workers' sleep.
 *
 * Watches queue in the wait table under their descriptor's number, and each arms a one-shot epoll
 * entry. An entry outlives close() if the file has another descriptor, so it bears a ticket, and
 * only the number's latest counts. One idle worker sleeps in epoll, and the others on a futex. */
#include "descriptors.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>

enum { EVENTS_AT_ONCE = 128 };

/* An entry's key is its ticket above its descriptor, or this. */
#define WAKE_KEY UINT64_MAX

static void close_file(long file)
{
    if (file >= 0)
        lk_linux_call(SYS_close, file, 0, 0, 0, 0, 0);
}

static long control(long epoll, int operation, int fd, uint64_t key, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.u64 = key};
    return lk_linux_call(SYS_epoll_ctl, epoll, operation, fd, (long)&event, 0, 0);
}

static int epoll_file(void)
{
    return lk_load(&lk_runtime.epoll_file, LK_ACQUIRE) - 1;
}

int lk_poller_open(void)
{
    long result = 0;
    if (epoll_file() >= 0)
        return 0;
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

bool lk_poller_owns(int fd)
{
    return fd == epoll_file() || fd == lk_runtime.wake_file;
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

static struct lk_fd_watch *first_watch(int fd)
{
    struct lk_queue queue = lk_queue_find((uintptr_t)fd, LK_QUEUE_DESCRIPTOR);
    return (struct lk_fd_watch *)lk_queue_first(&queue);
}

static struct lk_fd_watch *next_watch(const struct lk_fd_watch *watch)
{
    return (struct lk_fd_watch *)watch->entry.next;
}

/* `worker` is the caller's, if it is inside the scheduler. */
void lk_fd_watch_settle(struct lk_fd_watch *watch, int result, struct lk_worker *worker)
{
    watch->is_armed = false;
    lk_store(&watch->result, result, LK_RELEASE);
    struct lk_wakeup wakeup = lk_notify(watch->entry.parker, LK_WOKEN);
    if (worker && wakeup.fiber)
        lk_sched_ready_from_inside(worker, wakeup.fiber);
    else
        lk_wake(wakeup);
}

static void settle_armed(int fd, int result, const struct lk_fd_watch *except)
{
    for (struct lk_fd_watch *watch = first_watch(fd); watch; watch = next_watch(watch)) {
        if (watch->is_armed && watch != except)
            lk_fd_watch_settle(watch, result, NULL);
    }
}

static uint32_t epoll_events(unsigned events)
{
    return (events & LK_READABLE ? EPOLLIN : 0U) | (events & LK_WRITABLE ? EPOLLOUT : 0U);
}

void lk_poller_arm(int fd, struct lk_fd_watch *newcomer)
{
    unsigned wanted = 0;
    struct lk_fd_watch *first = first_watch(fd);
    for (const struct lk_fd_watch *watch = first; watch; watch = next_watch(watch))
        wanted |= watch->is_armed ? watch->events : 0;
    if (!wanted)
        return;
    uint64_t key = (uint64_t)++first->descriptor->ticket << 32 | (uint32_t)fd;
    uint32_t events = epoll_events(wanted) | EPOLLONESHOT;
    long result = control(epoll_file(), EPOLL_CTL_MOD, fd, key, events);
    if (result == -ENOENT) { /* so any others waited for a file that close() has taken */
        settle_armed(fd, EBADF, newcomer);
        result = newcomer ? control(epoll_file(), EPOLL_CTL_ADD, fd, key, events) : 0;
        if (newcomer && newcomer->is_guess)
            lk_fd_watch_settle(newcomer, 0, NULL);
    }
    if (result != 0) /* epoll refuses regular files, which are always ready */
        settle_armed(fd, result == -EPERM ? 0 : (int)-result, NULL);
}

static void deliver(uint64_t key, uint32_t events, struct lk_worker *worker)
{
    int fd = (int)(uint32_t)key;
    struct lk_queue queue = lk_queue_lock((uintptr_t)fd, LK_QUEUE_DESCRIPTOR);
    struct lk_fd_watch *watch = (struct lk_fd_watch *)lk_queue_first(&queue);
    if (watch && watch->descriptor->ticket == key >> 32) {
        for (; watch; watch = next_watch(watch)) {
            bool is_ready = events & epoll_events(watch->events);
            if (watch->is_armed && (is_ready || (events & (EPOLLERR | EPOLLHUP)))) {
                watch->is_broken = !is_ready;
                lk_fd_watch_settle(watch, 0, worker);
            }
        }
        lk_poller_arm(fd, NULL);
    }
    lk_queue_unlock(&queue);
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
        if (events[i].data.u64 != WAKE_KEY)
            deliver(events[i].data.u64, events[i].events, worker);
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
    lk_stack_cache_empty(worker);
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
        if (events[i].data.u64 == WAKE_KEY)
            lk_linux_call(SYS_read, lk_runtime.wake_file, (long)&wakeups, sizeof wakeups, 0, 0, 0);
    }
    lk_store(&lk_runtime.poller, NULL, LK_SEQ_CST);
    lk_sched_stop_sleeping(worker);
    deliver_all(events, count, worker);
}

void lk_host_wake(struct lk_worker *worker)
{
    if (lk_load(&lk_runtime.poller, LK_SEQ_CST) == worker)
        lk_port_poke(lk_runtime.wake_file);
    else
        lk_port_wake(&worker->asleep);
}
