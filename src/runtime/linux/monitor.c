/* The monitor. It looks at the workers once a tick while any is busy, and otherwise sleeps until
 * the next timer. */
#include "runtime.h"
#include "sched/ready.h"

#include <sched.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

/* The quick tick follows any action, since more is then likely to be needed. */
enum { TICK_NS = 1000000, QUICK_TICK_NS = 100000, IDLE_TICKS_BEFORE_REST = 2 };

/* One fiber that blocks in front of others is mostly followed by more, so some looks come sooner.
 */
enum { STORM_TICK_NS = 20000, STORM_LOOKS = 16 };

/* Fibers that block on a lock would only queue behind each other, a thread each. So they get one
 * new thread a tick, until that has gone on so long that the holder must be waiting for a worker.
 */
enum { SLOW_LOCK_RESCUES = 48, LOCK_EPISODE_GAP_NS = 10000000 };

enum { STUCK_AFTER_NS = LK_NS_PER_SECOND };

/* The monitor's own. */
struct pace {
    unsigned haste; /* quick ticks to come */
    unsigned storm; /* likewise */
    unsigned lock_rescues;
    lk_time lock_rescued_at;
};

void lk_alert_monitor(void)
{
    lk_fetch_add(&lk_runtime.alerts, 1, LK_RELEASE);
    lk_port_wake(&lk_runtime.alerts);
}

void lk_wait_out_monitor(void)
{
    lk_guard_lock(&lk_runtime.roster_guard);
    lk_guard_unlock(&lk_runtime.roster_guard);
}

void lk_host_request_preemption(void)
{
    if (lk_runtime.preempts && !lk_linux_this()->is_monitor)
        lk_alert_monitor();
}

/* Under a timer guard, which the monitor takes, or finds no need of, after saying that it is awake.
 */
void lk_host_timer_set(lk_time deadline)
{
    lk_time planned = lk_load(&lk_runtime.monitor_wakes_at, LK_RELAXED);
    if (deadline < planned)
        lk_alert_monitor();
}

void lk_host_worker_busy(void)
{
    if (lk_load(&lk_runtime.monitor_rests, LK_SEQ_CST) &&
        lk_swap(&lk_runtime.monitor_rests, false, LK_RELAXED))
        lk_alert_monitor();
}

/* So that the kernel runs it at once when it wakes, even on a busy processor (Linux 6.12). */
static void ask_for_short_slices(void)
{
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t runtime, deadline, period;
    } attributes = {0};
    lk_linux_call(SYS_prctl, PR_SET_TIMERSLACK, 1, 0, 0, 0, 0);
    if (lk_is_filtered() ||
        lk_linux_call(SYS_sched_getattr, 0, (long)&attributes, sizeof attributes, 0, 0, 0) != 0 ||
        attributes.policy != SCHED_OTHER)
        return;
    attributes.runtime = QUICK_TICK_NS;
    lk_linux_call(SYS_sched_setattr, 0, (long)&attributes, 0, 0, 0, 0);
}

enum sleep { AWAKE, ON_A_LOCK, IN_A_CALL };

/* One that waits for a processor is awake. If /proc cannot say, suppose not. */
static enum sleep sleep_of(const struct lk_carrier *carrier)
{
    char line[128] = "";
    if (lk_linux_read_proc(carrier->tid, "wchan", line, sizeof line) && line[0] != '0' &&
        !strstr(line, "ptrace") && !strstr(line, "signal")) /* as under a debugger */
        return strstr(line, "futex") ? ON_A_LOCK : IN_A_CALL;
    if (!lk_linux_read_proc(carrier->tid, "stat", line, sizeof line))
        return IN_A_CALL;
    const char *name_end = strrchr(line, ')');
    return name_end && (name_end[2] == 'S' || name_end[2] == 'D') ? IN_A_CALL : AWAKE;
}

/* These are the carrier's own, and good only while it is not running. */
__attribute__((no_sanitize("thread"), noinline)) static bool
is_in_plain_code(const struct lk_thread *thread)
{
    return !thread->busy && !thread->level;
}

/* A thread that uses no processor time while we look has not run: we see all that it has done, and
 * it will see our question before it next uses its worker. */
static bool take_worker_from(struct lk_carrier *carrier, struct lk_worker *worker, lk_time cpu_time)
{
    struct lk_thread *thread = lk_load(&carrier->thread, LK_ACQUIRE);
    uint32_t *doubt = &thread->worker_in_doubt;
    uint32_t seen = LK_WORKER_KEPT;
    if (!lk_cas(doubt, &seen, LK_WORKER_ASKED_FOR, LK_SEQ_CST))
        return false;
    bool takes = is_in_plain_code(thread) && lk_load(&worker->carrier, LK_ACQUIRE) == carrier &&
                 lk_linux_clock(carrier->cpu_clock) == cpu_time;
    seen = LK_WORKER_ASKED_FOR;
    return lk_cas(doubt, &seen, takes ? LK_WORKER_LOST : LK_WORKER_KEPT, LK_SEQ_CST) && takes;
}

static bool has_work_waiting(const struct lk_worker *worker)
{
    return lk_ready_top(worker) != LK_NO_PRIORITY || lk_load(&lk_sched.inbox, LK_RELAXED);
}

static bool may_rescue_from_lock(struct pace *pace, lk_time now)
{
    if (now - pace->lock_rescued_at >= LOCK_EPISODE_GAP_NS)
        pace->lock_rescues = 0;
    return pace->lock_rescues >= SLOW_LOCK_RESCUES || now - pace->lock_rescued_at >= TICK_NS;
}

/* True if the worker has been moved. */
static bool rescue_if_blocked(struct lk_worker *worker, struct lk_carrier *carrier,
                              struct lk_watch *watch, struct pace *pace, bool stays, lk_time now)
{
    lk_time cpu_time = lk_linux_clock(carrier->cpu_clock);
    bool mostly_ran = !pace->storm && (!watch->cpu_time ||
                                       2 * (cpu_time - watch->cpu_time) > now - watch->sampled_at);
    watch->cpu_time = cpu_time;
    watch->sampled_at = now;
    enum sleep sleep = mostly_ran ? AWAKE : sleep_of(carrier);
    if (sleep == AWAKE || (sleep == ON_A_LOCK && (!stays || !may_rescue_from_lock(pace, now))) ||
        !take_worker_from(carrier, worker, cpu_time))
        return false;
    /* The trap stops its fiber when the call returns, but one with a lock should first release it.
     */
    if (sleep == ON_A_LOCK) {
        pace->lock_rescues++;
        pace->lock_rescued_at = now;
        lk_trap_arm_lazily(carrier);
    } else {
        pace->storm = has_work_waiting(worker) ? STORM_LOOKS : 0;
        lk_trap_arm(carrier);
    }
    lk_raise_carrier(carrier);
    lk_worker_set_running(worker, NULL);
    lk_find_carrier(worker, sleep == ON_A_LOCK); /* a pinned fiber may hold that lock */
    return true;
}

/* Returns whether to look again soon. */
static bool watch_worker(struct lk_worker *worker, struct lk_watch *watch, struct pace *pace,
                         lk_time now)
{
    struct lk_carrier *carrier = lk_load(&worker->carrier, LK_ACQUIRE);
    if (!carrier) /* there was no thread for it when its last one blocked */
        return lk_find_carrier(worker, false) ||
               (lk_load(&lk_runtime.carrier_count, LK_RELAXED) < lk_runtime.most_carriers &&
                !lk_load(&lk_runtime.out_of_threads, LK_RELAXED));
    if (!lk_runtime.preempts)
        return false;
    struct lk_fiber_state *running = lk_load(&worker->running, LK_ACQUIRE);
    uint64_t switches = lk_load(&worker->switches, LK_RELAXED);
    bool stays = running && switches == watch->switches;
    bool first_sample = stays && !watch->cpu_time;
    if (running && watch->looked_at)
        lk_slice_charge(running, now - watch->looked_at);
    watch->looked_at = now;
    watch->switches = switches;
    /* Fibers that each block for less than a tick show only in how little their carrier runs. */
    bool samples = stays || (running && has_work_waiting(worker));
    if (!samples || watch->carrier != carrier)
        watch->cpu_time = 0;
    watch->carrier = carrier;
    if (samples && rescue_if_blocked(worker, carrier, watch, pace, stays, now))
        return true;

    if (running && lk_slice_is_over(running) &&
        (lk_ready_top(worker) >= lk_fiber_priority(running) ||
         lk_load(&lk_sched.inbox, LK_RELAXED)))
        lk_trap_arm(carrier);
    return first_sample;
}

/* One at a time, since each preemption may be the last that is needed. */
static bool preempt_lowest(void)
{
    int lowest = lk_ready_top_anywhere();
    struct lk_carrier *victim = NULL;
    if (lk_load(&lk_sched.sleeping, LK_RELAXED) || lk_load(&lk_sched.searching, LK_RELAXED) > 0)
        return lowest > LK_NO_PRIORITY; /* an idle worker will take it */
    LK_EACH_WORKER (worker, awake, LK_MEMBERS) {
        const struct lk_fiber_state *running = lk_load(&worker->running, LK_ACQUIRE);
        struct lk_carrier *carrier = lk_load(&worker->carrier, LK_ACQUIRE);
        if (carrier && !running) /* it is between two fibers */
            return lowest > LK_NO_PRIORITY;
        if (carrier && lk_fiber_priority(running) < lowest) {
            lowest = lk_fiber_priority(running);
            victim = carrier;
        }
    }
    if (victim)
        lk_trap_arm(victim);
    return victim != NULL;
}

/* Pairs with lk_host_worker_busy(), which follows a worker's joining the set. */
static bool all_are_asleep(void)
{
    return !lk_set_next(&(struct lk_set_walk){.set = &lk_sched.awake, .look = LK_SURE_MEMBERS});
}

/* Returns how long until the next look.  */
static int64_t look(lk_time now, struct pace *pace)
{
    /* Workers poll when they are idle, which they may never be. */
    if (!lk_swap(&lk_runtime.polled, false, LK_RELAXED) && !lk_load(&lk_runtime.poller, LK_RELAXED))
        lk_host_poll();
    lk_guard_lock(&lk_runtime.roster_guard);
    bool soon = lk_runtime.preempts && lk_has_priorities() && preempt_lowest();
    LK_EACH_WORKER (worker, awake, LK_MEMBERS) {
        struct lk_watch *watch = &lk_runtime.watches[worker - lk_sched.workers];
        uint64_t switches = watch->switches;
        bool again = watch_worker(worker, watch, pace, now);
        if (again && lk_load(&worker->switches, LK_RELAXED) != switches)
            pace->haste = 4;
        soon = soon || again;
    }
    lk_guard_unlock(&lk_runtime.roster_guard);
    if (soon || (pace->haste && pace->haste--))
        return QUICK_TICK_NS;
    int64_t half = lk_runtime.preempts ? lk_sched.quantum / 2 : TICK_NS;
    return half > TICK_NS ? TICK_NS : half > QUICK_TICK_NS ? half : QUICK_TICK_NS;
}

/* The kernel makes a thread that has just had more than its share wait for the next scheduler tick,
 * milliseconds away. So where looking is slow, look less often. */
static int64_t with_rest(int64_t gap, int64_t worked)
{
    enum { GAP_IN_LOOKS = 16 };
    int64_t rest = worked < TICK_NS / GAP_IN_LOOKS ? worked * GAP_IN_LOOKS : TICK_NS;
    return gap > rest ? gap : rest;
}

/* Where timers come thick and fast, and no priority says that some matter more, a wake-up serves
 * many.
 */
static lk_time fire_timers(lk_time now)
{
    enum { FEW = 4, SLACK_EACH_NS = 8000, MOST_SLACK_NS = TICK_NS };
    uint32_t fired = 0;
    lk_time next = lk_timers_fire(now, &fired);
    int64_t slack = fired < FEW || lk_has_priorities() ? 0 : (int64_t)fired * SLACK_EACH_NS;
    lk_time soonest = now + (slack < MOST_SLACK_NS ? slack : MOST_SLACK_NS);
    return next > soonest ? next : soonest;
}

void *lk_monitor_main(void *unused)
{
    lk_linux_this()->is_monitor = true;
    lk_use_all_processors();
    ask_for_short_slices();
    struct pace pace = {0};
    unsigned idle_ticks = 0;
    bool has_spoken = false;
    for (;;) {
        uint32_t alerts = lk_load(&lk_runtime.alerts, LK_ACQUIRE);
        if (lk_load(&lk_runtime.is_over, LK_ACQUIRE))
            return unused;
        if (!lk_load(&lk_runtime.has_started, LK_ACQUIRE)) {
            lk_port_block(&lk_runtime.alerts, alerts, LK_FOREVER);
            continue;
        }
        lk_store(&lk_runtime.monitor_wakes_at, LK_FOREVER, LK_RELAXED);
        lk_time now = lk_port_now();
        lk_time next = fire_timers(now);
        int64_t gap = look(now, &pace);
        lk_time looked = lk_port_now();
        lk_time tick = pace.storm && pace.storm-- ? looked + STORM_TICK_NS
                                                  : now + with_rest(gap, looked - now);

        idle_ticks = all_are_asleep() ? idle_ticks + 1 : 0;
        lk_store(&lk_runtime.monitor_rests, idle_ticks >= IDLE_TICKS_BEFORE_REST, LK_SEQ_CST);
        if (tick < next && (idle_ticks < IDLE_TICKS_BEFORE_REST || !all_are_asleep()))
            next = tick;
        lk_store(&lk_runtime.monitor_wakes_at, next, LK_RELAXED);
        if (next == LK_FOREVER && !has_spoken &&
            !lk_port_block(&lk_runtime.alerts, alerts, looked + STUCK_AFTER_NS))
            has_spoken = lk_say_if_stuck(alerts);
        if (next != LK_FOREVER || lk_load(&lk_runtime.alerts, LK_RELAXED) == alerts)
            lk_port_block(&lk_runtime.alerts, alerts, next);
    }
}
