/* setuid() and its kin, beside fibers that have borrowed a thread pointer.
 *
 * The kernel keeps credentials for each thread. glibc signals every thread but the caller to make
 * the same call, and takes the thread pointer to say which one that is, and which has answered. So
 * its handler must run with a carrier's own pointer. And a lender whose fiber is the caller gets no
 * signal, so the carrier has it follow. */
#include "lender.h"
#include "port/linux/kernel_abi.h"

#include <sys/mman.h>
#include <sys/types.h>

enum { SETXID_SIGNAL = 33, MOST_GROUPS = 65536 };

struct lk_credentials {
    uid_t users[3];
    gid_t groups[3];
    long count;
    gid_t more_groups[MOST_GROUPS];
};

static long call(long number, long a, long b, long c)
{
    return lk_arch_system_call(number, a, b, c, 0, 0, 0);
}

/* The groups can be set only with the higher of the old and the new privileges. */
void lk_credentials_adopt(const struct lk_credentials *credentials)
{
    for (int pass = 0; pass < 2; pass++) {
        if (credentials->count >= 0 && call(SYS_geteuid, 0, 0, 0) == 0)
            call(SYS_setgroups, credentials->count, (long)credentials->more_groups, 0);
        call(SYS_setresgid, credentials->groups[0], credentials->groups[1], credentials->groups[2]);
        call(SYS_setresuid, credentials->users[0], credentials->users[1], credentials->users[2]);
    }
}

static void have_follow(struct lk_lender *lender)
{
    struct lk_credentials *own = lk_port_map(sizeof *own);
    if (!own)
        lk_port_panic("latchkey: no memory to change the credentials of a fiber's thread\n");
    call(SYS_getresuid, (long)&own->users[0], (long)&own->users[1], (long)&own->users[2]);
    call(SYS_getresgid, (long)&own->groups[0], (long)&own->groups[1], (long)&own->groups[2]);
    own->count = call(SYS_getgroups, MOST_GROUPS, (long)own->more_groups, 0);
    lender->credentials = own;
    lk_lender_set_stage(lender, LK_LENDER_FOLLOWS);
    lk_lender_await_change(lender, LK_LENDER_FOLLOWS);
    lk_port_unmap(own, sizeof *own);
}

static void on_setxid(int number, siginfo_t *info, void *context)
{
    struct lk_lender *lender = lk_linux_this()->lender;
    const struct lk_carrier *carrier = lender ? lk_linux_this()->carrier : NULL;
    bool borrows = carrier && carrier->tid == call(SYS_gettid, 0, 0, 0); /* or this is the lender */
    if (borrows)
        lk_arch_set_thread_pointer(carrier->own.thread_pointer);
    lk_load(&lk_runtime.glibcs_setxid_handler, LK_ACQUIRE)(number, info, context);
    if (borrows) {
        lk_arch_set_thread_pointer(lender->locals.thread_pointer);
        have_follow(lender);
    }
}

/* sigaction() refuses this signal. glibc has installed its handler, since there are threads. */
static bool change_action(const struct lk_kernel_action *action, struct lk_kernel_action *earlier)
{
    return lk_linux_call(SYS_rt_sigaction, SETXID_SIGNAL, (long)action, (long)earlier,
                         sizeof action->mask, 0, 0) == 0;
}

void lk_credentials_watch(void)
{
    struct lk_kernel_action action;
    lk_guard_lock(&lk_runtime.spares_guard);
    if (!lk_runtime.watches_credentials && change_action(NULL, &action) && action.handler) {
        lk_runtime.watches_credentials = true;
        lk_store(&lk_runtime.glibcs_setxid_handler, action.handler, LK_RELEASE);
        action.handler = on_setxid;
        action.mask = UINT64_MAX;
        change_action(&action, NULL);
    }
    lk_guard_unlock(&lk_runtime.spares_guard);
}

void lk_credentials_unwatch(void)
{
    struct lk_kernel_action action;
    if (lk_runtime.watches_credentials && change_action(NULL, &action)) {
        action.handler = lk_runtime.glibcs_setxid_handler;
        action.mask = 0;
        change_action(&action, NULL);
    }
    lk_runtime.watches_credentials = false;
}
