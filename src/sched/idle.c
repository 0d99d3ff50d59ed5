/* Workers with nothing to run, and the end of a run.
 *
 * An idle worker searches for a while and then sleeps. Whoever readies a fiber wakes a sleeper
 * unless someone is searching. So a worker that stops searching, to sleep or to run, says so first
 * and then looks everywhere once more. It looks with read-modify-writes (the set of workers that
 * offer, each of their locks, and the inbox), which order it against the readier's: one of the two
 * sees the other. */
#include "base/backoff.h"
#include "sched/ready.h"

/* A fiber that its own worker gets to within a gap is better left there, with its cache lines. */
enum { FIRST_GAP_NS = 4000, LONGEST_SEARCH_NS = 100000, LONGEST_STEAL_NS = 10000 };

enum { MOST_STOLEN = 64, IN_RUN = 1, ONE_SPAWN = 2 };

void lk_sched_prepare(uint32_t workers)
{
    lk_sched.awake = lk_sched.offering = lk_sched.timing = (struct lk_worker_set){0};
    lk_sched.offered_levels = 0;
    for (uint32_t i = 0; i < workers; i++) {
        lk_sched.workers[i] = (struct lk_worker){.steal_from = i, .search_ns = LONGEST_SEARCH_NS};
        lk_sched.awake.words[i / 64] |= UINT64_C(1) << i % 64;
    }
    lk_sched.worker_count = workers;
    lk_sched.inbox_priority = LK_NO_PRIORITY;
    lk_sched.inbox = lk_sched.changed = NULL;
    lk_sched.searching = 0;
    lk_sched.sleeping = lk_sched.standing_aside = 0;
}

void lk_sched_open(void)
{
    lk_store(&lk_sched.outside_spawns, IN_RUN + ONE_SPAWN, LK_RELEASE);
}

bool lk_sched_admit(void)
{
    uintptr_t seen = lk_load(&lk_sched.outside_spawns, LK_RELAXED);
    while ((seen & IN_RUN) &&
           !lk_cas(&lk_sched.outside_spawns, &seen, seen + ONE_SPAWN, LK_ACQUIRE)) {
    }
    return seen & IN_RUN;
}

bool lk_sched_stop_sleeping(struct lk_worker *any)
{
    uint32_t asleep = true;
    if (!lk_load(&any->asleep, LK_RELAXED) || !lk_cas(&any->asleep, &asleep, false, LK_SEQ_CST))
        return false;
    lk_fetch_sub(&lk_sched.sleeping, 1, LK_RELAXED);
    lk_fetch_add(&lk_sched.searching, 1, LK_RELAXED); /* it may be below 0 until now */
    return true;
}

void lk_sched_wake_worker(void)
{
    LK_EACH_WORKER (any, awake, LK_OTHERS) {
        if (lk_sched_stop_sleeping(any)) {
            lk_host_wake(any);
            return;
        }
    }
}

/* Whether the inbox is empty, in a way that orders us against lk_ready_post(). */
static bool inbox_is_empty(void)
{
    return !lk_fetch_or((uintptr_t *)&lk_sched.inbox, 0, LK_ACQ_REL);
}

void lk_sched_unadmit(void)
{
    lk_fetch_add(&lk_sched.outsiders, 1, LK_RELAXED);
    lk_fetch_sub(&lk_sched.outside_spawns, ONE_SPAWN, LK_RELEASE);
    inbox_is_empty();
    lk_sched_announce_work(); /* that may have been all that the run was waiting for */
    lk_fetch_sub(&lk_sched.outsiders, 1, LK_RELEASE);
}

static bool is_over(void)
{
    return !(lk_load(&lk_sched.outside_spawns, LK_SEQ_CST) & IN_RUN);
}

/* The counts only grow, and a fiber is counted in before out. So if all the ends, read first, match
 * all the starts, there was a moment with no fiber left. */
static void end_run_if_done(void)
{
    uintptr_t balance = 0;
    for (uint32_t i = 0; i < lk_sched.worker_count; i++)
        balance += lk_load(&lk_sched.workers[i].ended, LK_ACQUIRE);
    for (uint32_t i = 0; i < lk_sched.worker_count; i++)
        balance -= lk_load(&lk_sched.workers[i].spawned, LK_RELAXED);
    uintptr_t done = balance * ONE_SPAWN + IN_RUN;
    if (!lk_cas(&lk_sched.outside_spawns, &done, 0, LK_SEQ_CST))
        return;
    for (uint32_t i = 0; i < lk_sched.worker_count; i++) {
        if (lk_swap(&lk_sched.workers[i].asleep, false, LK_SEQ_CST))
            lk_host_wake(&lk_sched.workers[i]);
    }
}

/* A worker that has a ready fiber, or NULL. */
static struct lk_worker *look_everywhere(void)
{
    LK_EACH_WORKER (any, offering, LK_SURE_MEMBERS) {
        lk_ready_lock(any);
        bool has_work = lk_ready_still_offers(any);
        lk_ready_unlock(any);
        if (has_work)
            return any;
    }
    return NULL;
}

/* The first after the last one, in a circle. */
static struct lk_worker *next_victim(struct lk_worker *worker)
{
    struct lk_worker *victim = NULL;
    const struct lk_worker *last = &lk_sched.workers[worker->steal_from];
    LK_EACH_WORKER (any, offering, LK_MEMBERS) {
        if (lk_load(&any->ready_count, LK_RELAXED) && (!victim || any > last))
            victim = any;
        if (victim && victim > last)
            break;
    }
    if (victim)
        worker->steal_from = (uint32_t)(victim - lk_sched.workers);
    return victim;
}

static void steal(struct lk_worker *worker, struct lk_worker *victim)
{
    lk_time began = LK_ON_OS ? lk_port_now() : 0;
    lk_ready_steal(worker, victim, MOST_STOLEN);
    if (LK_ON_OS) {
        worker->stole_at = lk_port_now();
        lk_time took = worker->stole_at - began;
        worker->steal_ns = took < LONGEST_STEAL_NS ? (int32_t)took : LONGEST_STEAL_NS;
    }
}

/* A steal holds up its victim. If what it got was over about as quickly, the victim would have done
 * better alone, so the next comes much later. */
static int32_t first_gap(const struct lk_worker *worker)
{
    bool was_in_vain = LK_ON_OS && lk_port_now() - worker->stole_at < 4 * (lk_time)worker->steal_ns;
    return FIRST_GAP_NS + (was_in_vain ? 16 * worker->steal_ns : 0);
}

static struct lk_fiber_state *search(struct lk_worker *worker)
{
    lk_host_poll();
    struct lk_fiber_state *fiber = lk_ready_take(worker, LK_PRIORITY_MIN);
    if (fiber)
        return fiber;
    /* Beyond half the processors, more searchers would only get in each other's way. */
    bool may_spin =
        lk_load(&lk_sched.searching, LK_RELAXED) <= (int32_t)lk_port_parallelism() / 2 + 1;
    struct lk_spin_plan plan = {first_gap(worker), 2 * FIRST_GAP_NS,
                                may_spin ? worker->search_ns : 0};
    struct lk_backoff backoff = lk_backoff_start(&plan, LK_FOREVER);
    for (bool goes_on = true; !fiber && goes_on;) {
        struct lk_worker *victim = next_victim(worker);
        uint32_t served_by = victim ? lk_load(&victim->taken_count, LK_RELAXED) +
                                          lk_load(&victim->ready_count, LK_RELAXED)
                                    : 0;
        goes_on = lk_backoff_pause(&backoff) && lk_sched.worker_count > 1;
        if (victim && (int32_t)(served_by - lk_load(&victim->taken_count, LK_RELAXED)) > 0)
            steal(worker, victim);
        else
            lk_host_poll();
        fiber = lk_ready_take(worker, LK_PRIORITY_MIN);
    }
    return fiber;
}

/* A search that is followed by a long sleep was in vain, so the next is shorter. */
static void idle(struct lk_worker *worker)
{
    lk_time began = LK_ON_OS ? lk_port_now() : 0;
    lk_host_idle(worker);
    if (LK_ON_OS)
        worker->search_ns =
            lk_port_now() - began < LONGEST_SEARCH_NS ? LONGEST_SEARCH_NS : worker->search_ns / 2;
}

/* Returns as a searcher again. */
static void fall_asleep(struct lk_worker *worker)
{
    lk_set_put(&lk_sched.awake, worker, false);
    lk_store(&worker->asleep, true, LK_SEQ_CST);
    lk_fetch_add(&lk_sched.sleeping, 1, LK_RELAXED);
    lk_fetch_sub(&lk_sched.searching, 1, LK_RELAXED);

    struct lk_worker *victim = look_everywhere();
    if (!victim && inbox_is_empty()) {
        /* The last to look at the inbox sees every sleeper, every fiber's end and every failed
         * spawn. The count may still include an earlier sleep, whose waker has yet to take it off.
         */
        if (lk_load(&lk_sched.sleeping, LK_RELAXED) >= lk_sched.worker_count)
            end_run_if_done();
        if (!is_over())
            idle(worker);
    }
    lk_sched_stop_sleeping(worker); /* unless someone has */
    lk_set_put(&lk_sched.awake, worker, true);
    lk_host_worker_busy();
    if (victim && victim != worker)
        lk_ready_steal(worker, victim, MOST_STOLEN);
}

struct lk_fiber_state *lk_sched_find_work(struct lk_worker *worker)
{
    struct lk_fiber_state *fiber = lk_ready_take(worker, LK_PRIORITY_MIN);
    if (fiber)
        return fiber;
    lk_fetch_add(&lk_sched.searching, 1, LK_RELAXED);
    while (!(fiber = search(worker))) {
        fall_asleep(worker);
        if (is_over())
            return NULL;
    }
    lk_fetch_sub(&lk_sched.searching, 1, LK_RELAXED);
    if (lk_sched.worker_count > 1 && (look_everywhere() || !inbox_is_empty()))
        lk_sched_announce_work();
    return fiber;
}
