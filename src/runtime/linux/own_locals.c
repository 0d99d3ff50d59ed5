/* Fibers with their own thread-locals.
 *
 * The lender stays parked, and whichever carrier runs the fiber sets its thread pointer to the
 * lender's. Then everything that the C library keeps for a thread follows the fiber. Where that
 * cannot be done, the lender is itself a carrier, for this one fiber, which stays pinned to it.
 * Either way it ends with the fiber, and so runs the destructors. */
#include "fiber/fiber.h"
#include "latchkey/spl.h"
#include "lender.h"
#include "port/linux/kernel_abi.h"
#include "sched/ready.h"

#include <limits.h>
#include <sys/auxv.h>

/* NOLINTNEXTLINE(*-reserved-identifier,cert-dcl*): glibc 2.35 */
extern const ptrdiff_t __rseq_offset __attribute__((weak, visibility("default")));

static pthread_key_t farewell_key;
static int key_error;

/* Sanitizers and musl take a thread's record for the kernel thread's, and so does a plug-in of ours
 * that keeps its state under a key. */
static bool can_borrow(void)
{
#ifdef __GLIBC__
    const unsigned long needed = LK_ARCH_THREAD_POINTER_CAPABILITY;
    return !lk_has_sanitizer() && lk_load(&lk_self_offset, LK_RELAXED) &&
           (!needed || (getauxval(AT_HWCAP2) & needed));
#else
    return false;
#endif
}

void lk_lender_set_stage(struct lk_lender *lender, uint32_t stage)
{
    lk_store(&lender->stage, stage, LK_RELEASE);
    lk_arch_system_call(SYS_futex, (long)&lender->stage, FUTEX_WAKE_PRIVATE, INT32_MAX, 0, 0, 0);
}

uint32_t lk_lender_await_change(struct lk_lender *lender, uint32_t stage)
{
    uint32_t seen;
    while ((seen = lk_load(&lender->stage, LK_ACQUIRE)) == stage)
        lk_arch_system_call(SYS_futex, (long)&lender->stage, FUTEX_WAIT_BITSET_PRIVATE, stage, 0, 0,
                            FUTEX_BITSET_MATCH_ANY);
    return seen;
}

/* The lender's side */

/* In a late round, so after the program's destructors. A sanitizer ends its thread in the last. */
static void say_farewell(void *arg)
{
    struct lk_lender *lender = arg;
    if (++lender->farewells < PTHREAD_DESTRUCTOR_ITERATIONS - 1)
        pthread_setspecific(farewell_key, lender);
    else
        lk_sem_post(&lender->gone);
}

static void lend(struct lk_lender *lender)
{
    /* The kernel would keep this thread's processor there, and not the fiber's. */
    if (&__rseq_offset)
        lk_arch_system_call(SYS_rseq, (long)(lk_arch_thread_pointer() + __rseq_offset),
                            LK_RSEQ_SIZE, LK_RSEQ_UNREGISTER, LK_ARCH_RSEQ_SIGNATURE, 0, 0);
    lender->locals = lk_these_locals();
    lender->locals.port->lender = lender;
    pthread_cleanup_push(lk_refuse_pthread_exit, NULL);
    lk_lender_set_stage(lender, LK_LENDER_LENDS);
    while (lk_lender_await_change(lender, LK_LENDER_LENDS) == LK_LENDER_FOLLOWS) {
        lk_credentials_adopt(lender->credentials);
        lk_lender_set_stage(lender, LK_LENDER_LENDS);
    }
    pthread_cleanup_pop(false);

    struct lk_linux_thread *port = lender->locals.port;
    port->carrier = NULL;
    port->lender = NULL;
    port->tid = 0;
    lender->locals.thread->busy = 0;
    lk_task_become(lender->locals.thread, NULL);
    lk_wait_out_monitor();
}

/* The fiber moves here, and at its end comes home to be let go. */
static void carry(struct lk_carrier *self)
{
    struct lk_worker *worker = lk_wait_for_worker(self);
    if (!worker)
        return;
    worker->chosen = lk_load(&self->guest, LK_RELAXED);
    worker->chosen->pinned_to = NULL;
    struct lk_fiber_state *fiber = lk_worker_run();
    fiber->pinned_to = NULL;
    lk_ready_push(self->thread->worker, fiber, true);
    lk_find_carrier(self->thread->worker, false);
    lk_raise_carrier(self);
}

static void keep_carrier(struct lk_carrier *carrier)
{
    lk_guard_lock(&lk_runtime.spares_guard);
    carrier->next_spare = lk_runtime.lenders_carriers;
    lk_runtime.lenders_carriers = carrier;
    lk_guard_unlock(&lk_runtime.spares_guard);
}

static void *lender_main(void *arg)
{
    struct lk_lender *lender = arg;
    pthread_setname_np(pthread_self(), "lk-locals");
    if (pthread_setspecific(farewell_key, lender) != 0)
        lk_port_panic("latchkey: no memory for a fiber's own locals\n");
    if (!lender->carrier) {
        lend(lender);
        return NULL;
    }
    lk_be_carrier(lender->carrier, carry);
    lk_wait_out_monitor();
    lk_trap_close(lender->carrier);
    keep_carrier(lender->carrier);
    return NULL;
}

/* The fiber's side */

static void set_locals(const struct lk_locals *locals)
{
    lk_sched_enter(lk_this_thread());
    lk_this_thread()->fiber->context.locals = locals;
    lk_use_locals(locals);
    lk_sched_leave(lk_this_thread());
}

static void await_farewell(struct lk_lender *lender)
{
    lk_sem_wait(&lender->gone);
    lk_port_free(lender);
}

static void run_with_locals(void *arg)
{
    struct lk_lender *lender = arg;
    struct lk_fiber_state *self = lk_this_thread()->fiber;
    if (lender->carrier) {
        lk_store(&lender->carrier->guest, self, LK_RELAXED);
        lk_sched_move(lk_this_thread(), lender->carrier, 1);
    } else {
        lk_lender_await_change(lender, LK_LENDER_STARTING);
        set_locals(&lender->locals);
    }

    lender->fn(lender->arg);
    if (self->locals)
        lk_fls_finish(self);

    const struct lk_thread *thread = lk_this_thread();
    if (!thread->fiber || thread->spin_locks || thread->pins != (lender->carrier != NULL))
        return; /* to be reported */
    lk_splx(0);
    if (lender->carrier) {
        lk_sched_move(lk_this_thread(), lender->carrier, -1);
    } else {
        set_locals(NULL);
        lk_lender_set_stage(lender, LK_LENDER_REPAID);
    }
    await_farewell(lender);
}

/* The spawner's side */

static void make_key(void)
{
    key_error = pthread_key_create(&farewell_key, say_farewell);
}

static struct lk_carrier *take_carrier(void)
{
    lk_guard_lock(&lk_runtime.spares_guard);
    struct lk_carrier *carrier = lk_runtime.lenders_carriers;
    if (carrier)
        lk_runtime.lenders_carriers = carrier->next_spare;
    lk_guard_unlock(&lk_runtime.spares_guard);
    return carrier ? carrier : lk_new_carrier_record(LK_CARRIER_OF_A_LENDER);
}

__attribute__((noinline)) int lk_host_lend_locals(void (**fn)(void *), void **arg)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    int saved = errno;
    pthread_once(&once, make_key);
    struct lk_lender *lender = lk_port_alloc(sizeof *lender);
    int error = lender ? key_error : ENOMEM;
    if (!error) {
        *lender = (struct lk_lender){.fn = *fn, .arg = *arg};
        if (can_borrow())
            lk_credentials_watch();
        else if (!(lender->carrier = take_carrier()))
            error = ENOMEM;
    }
    if (!error && !lk_start_helper(lender_main, lender))
        error = EAGAIN;
    if (!error) {
        *fn = run_with_locals;
        *arg = lender;
    } else if (lender) {
        if (lender->carrier)
            keep_carrier(lender->carrier);
        lk_port_free(lender);
    }
    errno = saved;
    return error;
}

void lk_host_unlend_locals(void *arg)
{
    struct lk_lender *lender = arg;
    if (lender->carrier) {
        lk_give_worker(NULL, lender->carrier);
    } else {
        lk_lender_await_change(lender, LK_LENDER_STARTING);
        lk_lender_set_stage(lender, LK_LENDER_REPAID);
    }
    await_farewell(lender);
}
