/* What a thread waits for, from its system call, its stack and glibc's objects. A stripped glibc
 * names only some of the functions that wait, so the rest are told by how they call futex. Checked
 * against the source of nptl/ in glibc 2.36. */
#include "watch/glibc.h"
#include "common/fail.h"
#include "common/text.h"
#include "why/subject.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>

enum { LOCK_PI_2 = 13, CONTENDED = 2, ONCE_STATE = 3, ONCE_RUNNING = 1, NEAR = 512 };

static unsigned command_of(const struct task *thread)
{
    return (unsigned)thread->arguments[1] & (unsigned)FUTEX_CMD_MASK;
}

/* A timed call that has been interrupted goes on under another number, with the same arguments. */
bool is_in_futex(const struct task *thread)
{
    unsigned command = command_of(thread);
    bool is_resumed = thread->call == SYS_restart_syscall && thread->arguments[3] &&
                      thread->arguments[1] >> 7 && !(thread->arguments[1] >> 9);
    return (thread->call == SYS_futex || is_resumed) &&
           (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET || command == FUTEX_LOCK_PI ||
            command == LOCK_PI_2);
}

/* Whether one of the innermost frames is in a function whose name has this in it. */
static bool is_within(const struct subject *subject, const struct task *thread, const char *name)
{
    for (size_t i = 0; i < thread->depth && i < 4; i++) {
        if (strstr(function_at(subject, thread->calls[i]), name))
            return true;
        if (i && subject->has_shared_libc && !is_in_libc(subject, thread->calls[i]))
            break;
    }
    return false;
}

/* A descriptor begins with its own address. glibc tells debuggers where the id is. */
uint32_t thread_described_at(const struct subject *subject, uintptr_t descriptor)
{
    size_t size;
    uintptr_t field = descriptor && read_long(subject, descriptor) == descriptor
                          ? symbols_find(subject->symbols, "_thread_db_pthread_tid", &size)
                          : 0;
    int32_t id = field ? (int32_t)read_int(subject, descriptor + read_int(subject, field + 8)) : 0;
    return id > 0 ? (uint32_t)id : 0;
}

static bool is_thread(const struct subject *subject, uint32_t id)
{
    for (size_t i = 0; i < subject->thread_count; i++) {
        if (subject->tasks[i].thread == id)
            return true;
    }
    return false;
}

static void on_lock(struct task_wait *wait, const char *verb, uint32_t holder)
{
    wait->activity = ON_LOCK;
    wait->verb = verb;
    wait->holder_thread = holder;
    wait->holding = "holds";
}

static void on_mutex(const struct subject *subject, struct task_wait *wait, const char *verb)
{
    pthread_mutex_t mutex;
    read_memory(subject, wait->object, &mutex, sizeof mutex);
    bool word_has_owner = mutex.__data.__kind & (GLIBC_ROBUST | GLIBC_INHERITS);
    uint32_t word = (uint32_t)mutex.__data.__lock;
    on_lock(wait, verb, word_has_owner ? word & FUTEX_TID_MASK : (uint32_t)mutex.__data.__owner);
    wait->is_shared = wait->is_shared && mutex.__data.__kind & GLIBC_PROCESS_SHARED;
    wait->remark = word ? "which has no owner on record" : "which is free";
    if (strcmp(function_at(subject, wait->object), "_rtld_global") == 0) {
        wait->verb = "waits for";
        wait->name = "the dynamic loader's lock";
    }
}

/* It sleeps on one of three words. Only the count of readers is ever above 3. */
static void on_rwlock(const struct subject *subject, const struct task *thread,
                      struct task_wait *wait)
{
    pthread_rwlock_t lock;
    wait->object -= wait->object % 8 ? offsetof(pthread_rwlock_t, __data.__writers_futex)
                    : (uint32_t)thread->arguments[2] <= 3
                        ? offsetof(pthread_rwlock_t, __data.__wrphase_futex)
                        : 0;
    read_memory(subject, wait->object, &lock, sizeof lock);
    on_lock(wait, is_within(subject, thread, "rdlock") ? "waits to read" : "waits to write",
            (uint32_t)lock.__data.__cur_writer);
    wait->remark = "which is held for reading; glibc does not record by whom";
}

/* A stream's lock is a word, a count and its owner's descriptor. The allocator's is just a word. */
static void on_inner_lock(const struct subject *subject, struct task_wait *wait)
{
    static const char *const streams[] = {"_IO_2_1_stdin_", "_IO_2_1_stdout_", "_IO_2_1_stderr_"};
    uintptr_t owner = read_long(subject, wait->object + 8);
    bool is_stream =
        read_int(subject, wait->object + 4) && owner && read_long(subject, owner) == owner;
    on_lock(wait, is_stream ? "waits for stdio's lock" : "waits for the C library's inner lock",
            is_stream ? thread_described_at(subject, owner) : 0);
    if (is_stream && !wait->holder_thread)
        wait->holder_thread = ENDED_THREAD;
    wait->remark = "whose holder is not recorded";
    for (size_t i = 0, size; is_stream && i < sizeof streams / sizeof *streams; i++) {
        uintptr_t stream = symbols_find(subject->symbols, streams[i], &size);
        if (read_long(subject, stream + offsetof(FILE, _lock)) == wait->object) {
            wait->verb = "waits for the lock of";
            wait->name = (const char *[]){"stdin", "stdout", "stderr"}[i];
        }
    }
}

static bool mentions(const struct subject *subject, const struct task *task, uintptr_t address)
{
    static char stack[32 << 10];
    size_t size = read_memory(subject, task->start.registers[RSP], stack, sizeof stack);
    return memmem(stack, size, &address, sizeof address) ||
           memmem(task->start.registers, sizeof task->start.registers, &address, sizeof address);
}

/* The runner is deeper in the function in which the waiter sleeps, and keeps the control's address
 * for its clean-up. */
static bool runs_once(const struct subject *subject, const struct task *waiter,
                      const struct task *other, size_t depth, uintptr_t control)
{
    return other->calls[depth] - waiter->calls[0] + NEAR < 2 * (uintptr_t)NEAR &&
           mentions(subject, other, control);
}

/* The code that initialises a static has just named its guard, relative to the instruction. */
static bool runs_guarded(const struct subject *subject, const struct task *waiter,
                         const struct task *other, size_t depth, uintptr_t guard)
{
    (void)waiter;
    unsigned char code[NEAR / 2];
    uintptr_t start = other->calls[depth] - sizeof code;
    if (strstr(function_at(subject, other->calls[depth - 1]), "__cxa_guard_acquire"))
        return false;
    uintptr_t into = sizeof code;
    symbols_object(subject->symbols, other->calls[depth], &into);
    read_memory(subject, start, code, sizeof code);
    for (size_t at = into < sizeof code ? sizeof code - into : 0; at + 4 <= sizeof code; at++) {
        int32_t distance;
        memcpy(&distance, code + at, sizeof distance);
        if (start + at + 4 + (uintptr_t)(intptr_t)distance == guard)
            return true;
    }
    return false;
}

static bool is_runner(const struct subject *subject, const struct task *waiter,
                      const struct task *other, uintptr_t object, __typeof__(runs_once) *runs)
{
    size_t depth = 1;
    while (depth < other->depth && !runs(subject, waiter, other, depth, object))
        depth++;
    return depth < other->depth;
}

/* Neither object records its runner, so that is named only if just one thread fits. It is one of
 * the waiters only if it has come back to the object from within. */
static void on_initialiser(const struct subject *subject, const struct task *waiter,
                           struct task_wait *wait, const char *verb, __typeof__(runs_once) *runs)
{
    size_t found = 0;
    on_lock(wait, verb, 0);
    for (int among_waiters = 0; among_waiters < 2 && !found; among_waiters++) {
        for (const struct task *other = subject->tasks;
             other < subject->tasks + subject->thread_count; other++) {
            if (among_waiters == (is_in_futex(other) && other->arguments[0] == wait->object) &&
                is_runner(subject, waiter, other, wait->object, runs))
                wait->holder_thread = found++ ? 0 : other->thread;
        }
    }
    wait->holding = "is running";
    wait->remark = "whose runner could not be found";
}

static void on_event(struct task_wait *wait, const char *verb, uintptr_t object)
{
    wait->verb = verb;
    wait->object = object;
}

static bool seems_a_mutex(const struct subject *subject, const struct task *thread)
{
    uint32_t value = (uint32_t)thread->arguments[2];
    uint32_t kind =
        read_int(subject, thread->arguments[0] + offsetof(pthread_mutex_t, __data.__kind));
    return value & FUTEX_WAITERS ? kind & GLIBC_ROBUST : value == CONTENDED;
}

static void recognise(const struct subject *subject, const struct task *thread,
                      struct task_wait *wait)
{
    uintptr_t word = wait->object;
    uint32_t value = (uint32_t)thread->arguments[2];
    bool is_plain = command_of(thread) == FUTEX_WAIT;
    bool is_bitset = command_of(thread) == FUTEX_WAIT_BITSET;
    bool in_condition = is_within(subject, thread, "pthread_cond_");
    if (is_within(subject, thread, "lll_lock_wait_private")) {
        on_inner_lock(subject, wait);
    } else if (in_condition && is_bitset) {
        on_event(wait, "waits on condition",
                 word - word % 8 - offsetof(pthread_cond_t, __data.__g_signals));
        wait->is_deaf = true;
    } else if (is_within(subject, thread, "pthread_rwlock_")) {
        on_rwlock(subject, thread, wait);
    } else if (is_within(subject, thread, "pthread_barrier_")) {
        on_event(wait, "waits at barrier", word - word % 8);
        wait->is_deaf = true;
    } else if (is_bitset && wait->is_shared && value != CONTENDED && is_thread(subject, value)) {
        *wait = (struct task_wait){ON_EVENT, "waits for the end of", .holder_thread = value,
                                   .is_endless = wait->is_endless};
    } else if ((!is_plain && !is_bitset) || seems_a_mutex(subject, thread)) {
        on_mutex(subject, wait, in_condition ? "waits to take back mutex" : "waits for mutex");
    } else if (is_plain && (value & ONCE_STATE) == ONCE_RUNNING) {
        on_initialiser(subject, thread, wait, "waits for once", runs_once);
    } else if (is_bitset && !value && read_int(subject, word + 4)) { /* which counts its waiters */
        on_event(wait, "waits for semaphore", word);
    }
}

static const char *verb_for_call(long call)
{
    static const struct {
        const char *verb;
        long calls[8];
    } groups[] = {
        {"sleeps", {SYS_nanosleep, SYS_clock_nanosleep}},
        {"sleeps, or polls", {SYS_restart_syscall}},
        {"waits for a signal", {SYS_pause, SYS_rt_sigsuspend, SYS_rt_sigtimedwait}},
        {"waits for a child process", {SYS_wait4, SYS_waitid, SYS_vfork}},
        {"waits for descriptors",
         {SYS_poll, SYS_ppoll, SYS_select, SYS_pselect6, SYS_epoll_wait, SYS_epoll_pwait}},
        {"waits for input", {SYS_readv, SYS_pread64, SYS_recvfrom, SYS_recvmsg, SYS_recvmmsg}},
        {"waits to write", {SYS_write, SYS_writev, SYS_sendto, SYS_sendmsg}},
        {"waits for a connection", {SYS_accept, SYS_accept4, SYS_connect}},
        {"waits for a file's lock", {SYS_flock, SYS_fcntl}}};
    if (call == SYS_read) /* which is 0, like the unused places */
        return "waits for input";
    for (size_t i = 0; i < sizeof groups / sizeof *groups; i++) {
        for (const long *known = groups[i].calls; *known; known++) {
            if (*known == call)
                return groups[i].verb;
        }
    }
    return must_format("is in system call %ld", call);
}

struct task_wait wait_of_thread(const struct subject *subject, struct task *thread)
{
    if (thread->call == NO_CALL && thread->depth &&
        strstr(function_at(subject, thread->calls[0]), "pthread_spin_lock"))
        return (struct task_wait){ON_LOCK, "spins for", thread->start.registers[RDI],
                                  .remark = "whose holder is not recorded", .is_endless = true};
    if (thread->call == NO_CALL || thread->call == SYS_sched_yield ||
        (thread->call == SYS_futex && !is_in_futex(thread)))
        return (struct task_wait){BUSY, .verb = "runs"};
    if (!is_in_futex(thread))
        return (struct task_wait){OUTSIDE, .verb = verb_for_call(thread->call)};

    struct task_wait wait = {ON_EVENT, "waits on futex", thread->arguments[0],
                             .is_endless = !thread->arguments[3],
                             .is_shared = !(thread->arguments[1] & FUTEX_PRIVATE_FLAG)};
    const char *innermost = function_at(subject, thread->calls[0]);
    bool is_libcs = subject->has_shared_libc ? is_in_libc(subject, thread->calls[0])
                                             : starts_with(innermost, "__");
    if (is_within(subject, thread, "__cxa_guard_acquire"))
        on_initialiser(subject, thread, &wait, "waits for", runs_guarded);
    else if (is_libcs && strcmp(innermost, "syscall") != 0)
        recognise(subject, thread, &wait);
    return wait;
}

void check_libc_version(struct subject *subject)
{
    char version[8];
    size_t size;
    uintptr_t address = symbols_find(subject->symbols, "__nptl_version", &size);
    read_memory(subject, address, version, sizeof version);
    version[sizeof version - 1] = '\0';
    if (!address)
        words_add(&subject->warnings, "no version of glibc was found in the process, so its locks "
                                      "may show as bare futex waits");
    else if (strcmp(version, "2.36") != 0)
        words_add(&subject->warnings,
                  must_format("the process has glibc %s, and the layouts of its locks were checked "
                              "only against 2.36",
                              version));
}
