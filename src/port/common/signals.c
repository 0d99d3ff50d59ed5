/* Signal handlers at interrupt levels. A delivery is only counted, and served when its level
 * allows. */
#include "latchkey/spl.h"
#include "port_state.h"

/* A count of pending deliveries has, above it, the number of the attachment that they were for. */
enum { COUNT_BITS = 24, COUNT_MASK = (1 << COUNT_BITS) - 1 };

static uint32_t none_pending(int number)
{
    return lk_load(&lk_process_state()->attachments[number].serial, LK_ACQUIRE) << COUNT_BITS;
}

static void on_signal(int number)
{
    int saved = errno;
    int level = (int)lk_load(&lk_process_state()->attachments[number].level, LK_ACQUIRE);
    if (level) {
        uint32_t *pending = &lk_thread_state()->pending_signals[number];
        uint32_t seen = lk_load(pending, LK_RELAXED);
        uint32_t next;
        do {
            next = (seen ^ none_pending(number)) > COUNT_MASK ? none_pending(number) : seen;
            next += (next & COUNT_MASK) < COUNT_MASK;
        } while (!lk_cas(pending, &seen, next, LK_RELAXED));
        lk_spl_interrupt(level);
    }
    errno = saved;
}

static bool is_still_attached(int number, uint32_t none)
{
    return lk_load(&lk_process_state()->attachments[number].level, LK_ACQUIRE) &&
           none_pending(number) == none;
}

/* Also called from lk_splx(), whose caller's errno must not change. */
__attribute__((noinline)) void lk_port_serve_level(int level)
{
    int saved = errno;
    for (int number = 1; number < LK_SIGNALS; number++) {
        uint32_t *pending = &lk_thread_state()->pending_signals[number];
        const struct lk_attachment *attachment = &lk_process_state()->attachments[number];
        if (!lk_load(pending, LK_RELAXED))
            continue;
        uint32_t attached_at = lk_load(&attachment->level, LK_ACQUIRE);
        if (attached_at && attached_at != (uint32_t)level)
            continue;
        /* What was pending when it was detached is dropped. */
        uint32_t count = lk_swap(pending, 0, LK_RELAXED);
        uint32_t none = none_pending(number);
        count = attached_at && count ? count ^ none : 0;
        /* Read first, so that the check below rejects a pair that is half of a later one. */
        void (*handler)(int, void *) = lk_load(&attachment->handler, LK_ACQUIRE);
        void *arg = lk_load(&attachment->arg, LK_ACQUIRE);
        for (; count && count <= COUNT_MASK && is_still_attached(number, none); count--)
            handler(number, arg);
    }
    errno = saved;
}

/* A fault cannot be put off, since the instruction would just fault again. */
static bool can_attach(int number)
{
    return number > 0 && number < LK_SIGNALS && number != SIGSEGV && number != SIGBUS &&
           number != SIGFPE && number != SIGILL && number != SIGTRAP && number != SIGSYS &&
           number != LK_TRAP_SIGNAL;
}

__attribute__((noinline)) static bool set_action(int number, const struct sigaction *action,
                                                 struct sigaction *earlier)
{
    int saved = errno;
    bool done = sigaction(number, action, earlier) == 0;
    errno = saved;
    return done;
}

/* Returns the level to restore. A fiber is not preempted while it holds the guard. */
static int lock_attachments(void)
{
    int level = lk_spl_raise(LK_SPL_PREEMPT);
    lk_port_guard_lock(&lk_process_state()->attach_guard);
    return level;
}

static void unlock_attachments(int level)
{
    lk_port_guard_unlock(&lk_process_state()->attach_guard);
    lk_splx(level);
}

int lk_spl_attach(int signal, int level, void (*handler)(int signal, void *arg), void *arg)
{
    if (!can_attach(signal) || level < 1 || level > LK_SPL_MAX || !handler)
        return EINVAL;
    struct lk_attachment *attachment = &lk_process_state()->attachments[signal];
    int error = EBUSY;
    int old_level = lock_attachments();
    if (!lk_load(&attachment->level, LK_RELAXED)) {
        lk_store(&attachment->handler, handler, LK_RELEASE);
        lk_store(&attachment->arg, arg, LK_RELEASE);
        lk_fetch_add(&attachment->serial, 1, LK_RELEASE);
        lk_store(&attachment->level, (uint32_t)level, LK_RELEASE);
        struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
        error = set_action(signal, &action, &attachment->earlier) ? 0 : EINVAL;
        if (error)
            lk_store(&attachment->level, 0, LK_RELAXED);
    }
    unlock_attachments(old_level);
    return error;
}

int lk_spl_detach(int signal)
{
    if (!can_attach(signal))
        return EINVAL;
    struct lk_attachment *attachment = &lk_process_state()->attachments[signal];
    int old_level = lock_attachments();
    bool attached = lk_load(&attachment->level, LK_RELAXED);
    if (attached) {
        set_action(signal, &attachment->earlier, NULL);
        lk_store(&attachment->level, 0, LK_RELAXED);
    }
    unlock_attachments(old_level);
    return attached ? 0 : EINVAL;
}

/* As the kernel's pending signals do, ours stay with the parent. */
static void forget_pending(void)
{
    lk_process_state()->attach_guard = (struct lk_guard){0};
    for (int number = 1; number < LK_SIGNALS; number++)
        lk_thread_state()->pending_signals[number] = 0;
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(forget_pending);
}
