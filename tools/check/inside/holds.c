/* What each task holds, and the misuse that this shows. */
#include "check/inside/checker.h"
#include "watch/glibc.h"

#include <pthread.h>
#include <string.h>
#include <time.h>

/* In place of the stamp of a read-write lock, whose destruction glibc does not record. */
#define DESTROYED_STAMP UINT64_C(0xffffffffffffffff)

const size_t tool_task_size = sizeof(struct checker);

static struct checker *checker_of(struct watch_task *task)
{
    return (struct checker *)task->tool;
}

static struct hold hold_for(const struct watch_op *op, watch_ref stack)
{
    return (struct hold){.lock = op->lock,
                         .spare = op->spare,
                         .find_name = op->find_name,
                         .site = op->site,
                         .stack = stack,
                         .process = watch_this_process,
                         .depth = 1,
                         .shared = op->shared,
                         .readers_pass = op->readers_pass,
                         .outlives = op->kind <= WATCH_RWLOCK && !op->spare,
                         .robust = op->robust};
}

static struct hold *find_hold(struct checker *checker, const void *lock)
{
    for (uint32_t i = checker->count; i--;) {
        if (checker->holds[i].lock == lock)
            return &checker->holds[i];
    }
    return NULL;
}

static void drop(struct checker *checker, struct hold *hold)
{
    struct hold *last = &checker->holds[--checker->count];
    if (hold != last)
        memmove(hold, hold + 1, (size_t)(last - hold) * sizeof *hold);
}

/* Other tasks' lists are theirs alone, so they are left a note. It is written before it is counted,
 * or a holder could pass over it. Whoever finds the next place written does the counting, so a
 * process that dies in between holds up nobody. */
static void note_stray(const void *lock)
{
    struct check_root *root = watch_root();
    uint64_t key = stray_key(watch_this_process, (uintptr_t)lock);
    for (bool written = false; !written;) {
        uint32_t count = __atomic_load_n(&root->stray_count, __ATOMIC_SEQ_CST);
        uint64_t *place = &root->strays[count % RECENT_STRAYS];
        uint64_t seen = __atomic_load_n(place, __ATOMIC_SEQ_CST);
        uint16_t lap = (uint16_t)(count / RECENT_STRAYS);
        written = (uint16_t)seen == lap &&
                  __atomic_compare_exchange_n(place, &seen, key | (uint16_t)(lap + 1), false,
                                              __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
        __atomic_compare_exchange_n(&root->stray_count, &count, count + 1, false, __ATOMIC_SEQ_CST,
                                    __ATOMIC_SEQ_CST);
    }
}

static void drop_strays(struct checker *checker)
{
    const struct check_root *root = watch_root();
    uint32_t count = __atomic_load_n(&root->stray_count, __ATOMIC_RELAXED);
    if (count == checker->strays_seen)
        return;
    for (uint32_t i = checker->count; i--;) {
        if (has_strayed(root, checker->strays_seen, watch_this_process,
                        (uintptr_t)checker->holds[i].lock))
            drop(checker, &checker->holds[i]);
    }
    checker->strays_seen = count;
}

__attribute__((cold)) static void report(enum kind kind, struct watch_task *task,
                                         const struct watch_op *op, const struct hold *held)
{
    struct hold subject = hold_for(op, watch_stack(task, op));
    report_misuse(kind, task, &subject, held);
}

void tool_process_starts(bool forked)
{
    order_start(forked);
}

/* For a call that could wait for ever. */
static void check_attempt(struct watch_task *task, const struct watch_op *op)
{
    struct checker *checker = checker_of(task);
    if (!checker->count)
        return;
    struct hold *held = find_hold(checker, op->lock);
    if (!held) {
        struct hold wanted = hold_for(op, checker->next_stack);
        order_add(task, &wanted, op);
    } else if (!op->shared || !held->shared) {
        if (!op->recursive)
            report(RELOCK, task, op, held);
    } else if (op->kind == WATCH_RWLOCK && !op->readers_pass) {
        if (order_has_writer(held))
            report(RELOCK, task, op, held);
        else
            order_note_reread(task, held, op);
    }
}

static void show_wait(struct watch_task *task, const struct watch_op *op)
{
    struct checker *checker = checker_of(task);
    bool stops_readers = op->kind != WATCH_MUTEX && !op->shared && !op->readers_pass;
    if (op->bounded || (!checker->count && !stops_readers))
        return;
    struct hold wanted = hold_for(op, checker->next_stack);
    if (!wanted.stack && checker->count)
        wanted.stack = watch_stack(task, op);
    wait_begins(task, &wanted);
}

static bool is_destroyed(const struct watch_op *op)
{
    if (op->kind == WATCH_MUTEX)
        return ((const pthread_mutex_t *)op->lock)->__data.__kind == GLIBC_DESTROYED;
    return op->spare && __atomic_load_n(op->spare, __ATOMIC_RELAXED) == DESTROYED_STAMP;
}

void tool_will_lock(struct watch_task *task, const struct watch_op *op)
{
    struct checker *checker = checker_of(task);
    if (op->kind >= WATCH_SEMAPHORE)
        return;
    if (__builtin_expect(is_destroyed(op), 0)) {
        report(DESTROYED, task, op, NULL);
        if (op->kind == WATCH_MUTEX) /* glibc will refuse */
            return;
        __atomic_store_n(op->spare, 0, __ATOMIC_RELAXED);
    }
    drop_strays(checker);
    checker->next_stack = watch_stack_if_cheap(task, op);
    if (op->kind != WATCH_NATIVE && !op->bounded)
        check_attempt(task, op);
    /* Signalled or not, a condition wait cannot return while another task keeps the mutex. */
    if (op->in_wait && !find_hold(checker, op->lock))
        show_wait(task, op);
}

void tool_contended(struct watch_task *task, const struct watch_op *op)
{
    if (op->kind >= WATCH_SEMAPHORE)
        note_foreign_wait(task, op);
    else
        show_wait(task, op);
}

void tool_gave_up(struct watch_task *task, const struct watch_op *op)
{
    if (op->kind < WATCH_SEMAPHORE)
        wait_ends(checker_of(task));
}

void tool_locked(struct watch_task *task, const struct watch_op *op)
{
    struct checker *checker = checker_of(task);
    if (op->kind >= WATCH_SEMAPHORE)
        return;
    if (checker->wait)
        wait_ends(checker);
    drop_strays(checker);
    if (op->kind == WATCH_NATIVE && !op->bounded) /* only now is that known */
        check_attempt(task, op);
    if (op->kind != WATCH_MUTEX && !op->shared && !op->readers_pass) {
        struct hold writer = hold_for(op, 0);
        order_note_writer(&writer);
    }

    struct hold *held = find_hold(checker, op->lock);
    if (held) {
        held->depth++;
    } else if (checker->count < MOST_HELD) {
        checker->holds[checker->count++] = hold_for(op, checker->next_stack);
        if (op->spare) /* now, since the program may free it while it is held */
            identity_of(&checker->holds[checker->count - 1]);
        else
            count_unstamped(op->lock);
    } else {
        checker->unlisted++;
        watch_limit(LIMIT_HELD);
    }
}

/* By glibc's account, which includes locks that were taken where we could not watch. */
static bool is_owner(const struct watch_task *task, const struct watch_op *op)
{
    const pthread_mutex_t *mutex = op->lock;
    const pthread_rwlock_t *rwlock = op->lock;
    return task->thread ==
           (op->kind == WATCH_MUTEX ? mutex->__data.__owner : rwlock->__data.__cur_writer);
}

static bool is_locked(const struct watch_op *op)
{
    if (op->kind == WATCH_MUTEX)
        return !op->robust && ((const pthread_mutex_t *)op->lock)->__data.__owner != 0;
    unsigned readers = ((const pthread_rwlock_t *)op->lock)->__data.__readers;
    return (readers & GLIBC_WRITE_LOCKED) || readers >> GLIBC_READER_SHIFT;
}

/* Whether glibc will let a task unlock what it does not hold. */
static bool anyone_may_unlock(const struct watch_op *op)
{
    if (op->kind != WATCH_MUTEX)
        return true;
    int kind = ((const pthread_mutex_t *)op->lock)->__data.__kind;
    return !op->recursive && (kind & GLIBC_TYPE) != PTHREAD_MUTEX_ERRORCHECK &&
           !(kind & (GLIBC_ROBUST | GLIBC_INHERITS));
}

void tool_unlocking(struct watch_task *task, const struct watch_op *op)
{
    struct checker *checker = checker_of(task);
    struct hold *held = find_hold(checker, op->lock);
    if (held) {
        if (!--held->depth)
            drop(checker, held);
    } else if (checker->unlisted) {
        checker->unlisted--;
    } else if (op->kind == WATCH_SPIN) { /* some programs set one up this way */
        note_stray(op->lock);
    } else if (op->kind != WATCH_NATIVE && !is_owner(task, op) &&
               !is_destroyed(op)) { /* Latchkey checks its own */
        report(UNLOCK, task, op, NULL);
        if (anyone_may_unlock(op))
            note_stray(op->lock);
    }
}

/* Not misuse even if it is held: that is how allocators get their locks back after a fork. */
void tool_initialized(struct watch_task *task, const struct watch_op *op)
{
    struct hold *held = find_hold(checker_of(task), op->lock);
    if (held)
        drop(checker_of(task), held);
    if (!op->spare)
        order_forget((uintptr_t)op->lock, 1);
    else if (((const struct check_root *)watch_root())->by_class &&
             !(watch_place_of((uintptr_t)op->lock) >> WATCH_MODULE_SHIFT))
        order_set_class(op->spare, watch_stack_of_site(op->site));
}

void tool_destroying(struct watch_task *task, const struct watch_op *op)
{
    struct checker *checker = checker_of(task);
    drop_strays(checker);
    struct hold *held = find_hold(checker, op->lock);
    if (held || is_locked(op)) {
        report(DESTROY, task, op, held);
        if (held)
            held->process = 0; /* glibc may refuse, so it is held still, but one report will do */
        return;
    }
    if (!op->spare || *op->spare)
        order_forget((uintptr_t)op->lock, 1);
    if (op->kind == WATCH_RWLOCK && op->spare)
        __atomic_store_n(op->spare, DESTROYED_STAMP, __ATOMIC_RELAXED);
}

/* Other fibers will switch on this thread too, so a hold is reported only for the first. */
void tool_switching(struct watch_task *thread, struct watch_task *fiber, const struct watch_op *op)
{
    struct checker *checker = checker_of(thread);
    drop_strays(checker);
    for (struct hold *held = checker->holds; held < checker->holds + checker->count; held++) {
        if (!held->was_left)
            report_misuse(SWITCH, fiber,
                          &(struct hold){.lock = held->lock, .stack = watch_stack(thread, op)},
                          held);
        held->was_left = true;
    }
}

/* The latest reports of threads that ended with a lock held. */
enum { RECENT_EXITS = 16 };
static struct {
    struct finding *finding;
    time_t at;
} exits[RECENT_EXITS];
static uint32_t exit_count;

static time_t seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec;
}

/* A process that ends over the heads of its threads, as Java's does, first stops them with a lock
 * that it never releases. */
static void excuse_last_exits(void)
{
    for (size_t i = 0; i < RECENT_EXITS; i++) {
        struct finding *finding = __atomic_load_n(&exits[i].finding, __ATOMIC_ACQUIRE);
        if (finding && finding->process == watch_this_process &&
            seconds_now() - __atomic_load_n(&exits[i].at, __ATOMIC_RELAXED) <= 2)
            finding->is_excused = true;
    }
}

/* A robust mutex is made to be left, a forked child did not choose what it holds, and a lock that
 * ends with its process blocks nobody. */
void tool_task_ends(struct watch_task *task, bool exiting)
{
    struct checker *checker = checker_of(task);
    wait_ends(checker);
    drop_strays(checker);
    if (exiting && __atomic_load_n(&watch_live_threads, __ATOMIC_RELAXED))
        excuse_last_exits();
    for (const struct hold *held = checker->holds; held < checker->holds + checker->count; held++) {
        if (held->robust || held->process != watch_this_process || (exiting && !held->outlives))
            continue;
        struct finding *finding = report_misuse(
            EXIT, task, &(struct hold){.lock = held->lock, .find_name = held->find_name}, held);
        if (finding && !held->outlives) {
            size_t place = __atomic_fetch_add(&exit_count, 1, __ATOMIC_RELAXED) % RECENT_EXITS;
            __atomic_store_n(&exits[place].at, seconds_now(), __ATOMIC_RELAXED);
            __atomic_store_n(&exits[place].finding, finding, __ATOMIC_RELEASE);
        }
    }
}

/* Every attempt is checked. */

void *tool_shortcut(struct watch_task *task, const struct watch_op *op)
{
    (void)task, (void)op;
    return NULL;
}

void tool_took_shortcut(struct watch_task *task, const struct watch_op *op, void *shortcut)
{
    (void)task, (void)op, (void)shortcut;
}
