/* A running process. It is never stopped as a whole: a few threads at a time are, for their
 * registers, and the kernel lets them go if we die. That a thread then slept all the while that we
 * read its lock shows in the kernel's count of its switches. */
#include "common/fail.h"
#include "common/text.h"
#include "watch/region.h"
#include "why/proc.h"

#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { BATCH = 32, STACK_COPY = 32 << 10, PAUSE_US = 100000, SETTLE_ROUNDS = 250, ROUND_US = 2000 };

/* From the kernel's linux/errno.h. */
enum { RESTART_UNLESS_HANDLED = 514 };

/* A fault's handler, and the two that glibc keeps for itself, wake nobody. */
static bool may_handle_signals(const char *status)
{
    static const int harmless[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGURG, 32, 33};
    uint64_t caught = strtoull(field(status, "\nSigCgt:"), NULL, 16);
    for (size_t i = 0; i < sizeof harmless / sizeof *harmless; i++)
        caught &= ~(UINT64_C(1) << (harmless[i] - 1));
    return caught;
}

static bool list_threads(struct subject *subject)
{
    DIR *threads = open_threads(subject->pid);
    int error = ESRCH;
    for (int tid; threads && (tid = next_thread(threads));) {
        const char *status = proc_file(subject->pid, tid, "status");
        char state = *field(status, "\nState:");
        if (!state || state == 'Z' || state == 'X')
            continue;
        struct task *task = add_task(subject);
        const char *name = status + strlen("Name:\t");
        (void)snprintf(task->name, sizeof task->name, "%.*s", (int)strcspn(name, "\n"), name);
        task->tid = tid;
        task->thread = (uint32_t)strtoul(field(status, "\nNSpid:"), NULL, 10);
        task->thread = task->thread ? task->thread : (uint32_t)tid;
        subject->is_stopped |= state == 'T' || state == 't';
        subject->may_handle_signals = may_handle_signals(status);
        if (!read_call(subject->pid, task)) {
            error = errno == ENOENT ? error : errno;
            subject->count--;
        }
    }
    if (threads)
        closedir(threads);
    errno = error;
    return subject->count;
}

/* Stopping a thread makes some calls fail with EINTR, or return early; see signal(7). */
static bool may_stop(const struct task *task)
{
    switch (task->call) {
    case NO_CALL:
        return task->is_computing;
    case SYS_futex:
    case SYS_restart_syscall:
    case SYS_nanosleep:
    case SYS_clock_nanosleep:
    case SYS_pause:
    case SYS_rt_sigsuspend:
    case SYS_wait4:
    case SYS_waitid:
    case SYS_poll:
    case SYS_ppoll:
    case SYS_select:
    case SYS_pselect6:
        return true;
    default:
        return false;
    }
}

/* A thread that was running may have entered one of those just before it was stopped. */
static void undo_interruption(int tid, struct user_regs_struct *registers)
{
    if ((long)registers->orig_rax >= 0 && (long)registers->rax == -EINTR &&
        registers->orig_rax != SYS_close && registers->orig_rax != SYS_connect) {
        registers->rax = (uint64_t)-RESTART_UNLESS_HANDLED;
        ptrace(PTRACE_SETREGS, tid, NULL, registers);
    }
}

static void copy_stack(const struct subject *subject, struct task *task)
{
    static char bytes[STACK_COPY];
    task->copy_size = read_memory(subject, task->start.registers[RSP], bytes, sizeof bytes);
    task->copy = memcpy(must_allocate(task->copy_size + 1), bytes, task->copy_size);
}

/* The stop is not collected, so a signal that it was about to take is delivered even if we die. The
 * end of a whole process is left for its parent, which we may be. */
static void take_registers(const struct subject *subject, struct task *task)
{
    siginfo_t info = {0};
    while (waitid(P_PID, (id_t)task->tid, &info, WEXITED | WSTOPPED | WNOWAIT | __WALL) != 0 &&
           errno == EINTR) {
    }
    struct user_regs_struct registers;
    if (info.si_code != CLD_TRAPPED || ptrace(PTRACE_GETREGS, task->tid, NULL, &registers) != 0) {
        if (task->tid != subject->pid)
            waitpid(task->tid, NULL, __WALL);
        task->call = NO_CALL;
        return;
    }
    bool is_ours = info.si_status >> 8 == PTRACE_EVENT_STOP;
    set_registers(task, &registers);
    copy_stack(subject, task);
    if (is_ours && (info.si_status & 0xff) == SIGTRAP)
        undo_interruption(task->tid, &registers);
    ptrace(PTRACE_DETACH, task->tid, NULL, (void *)(uintptr_t)(is_ours ? 0 : info.si_status));
}

/* /proc does not say whether a running thread is in a call, which a stop could cut short. So it
 * counts as computing only if, for a while, it uses time of its own and none of the kernel's. */
static void find_computing(struct subject *subject)
{
    struct usage {
        uint64_t own, kernels, sleeps;
    } *before = must_allocate(subject->count * sizeof *before);
    bool is_any_running = false;
    for (int is_second = 0; is_second <= is_any_running; is_second++) {
        if (is_second)
            usleep(PAUSE_US);
        for (size_t i = 0; i < subject->count; i++) {
            struct task *task = &subject->tasks[i];
            if (task->call != NO_CALL)
                continue;
            is_any_running = true;
            const char *status = proc_file(subject->pid, task->tid, "status");
            struct usage now = {
                .sleeps = strtoull(field(status, "\nvoluntary_ctxt_switches:"), NULL, 10)};
            const char *stat = proc_file(subject->pid, task->tid, "stat");
            now.own = stat_field(stat, STAT_USER_TIME);
            now.kernels = stat_field(stat, STAT_SYSTEM_TIME);
            task->is_computing = now.own > before[i].own && now.kernels == before[i].kernels &&
                                 now.sleeps == before[i].sleeps;
            before[i] = now;
        }
    }
    free(before);
}

static void capture_batch(const struct subject *subject, struct task *tasks, size_t count)
{
    bool is_seized[BATCH];
    for (size_t i = 0; i < count; i++) {
        read_call(subject->pid, &tasks[i]);
        is_seized[i] = may_stop(&tasks[i]) && ptrace(PTRACE_SEIZE, tasks[i].tid, NULL, NULL) == 0;
        if (is_seized[i])
            ptrace(PTRACE_INTERRUPT, tasks[i].tid, NULL, NULL);
    }
    for (size_t i = count; i--;) { /* the end of the first thread is told only after the others' */
        if (is_seized[i])
            take_registers(subject, &tasks[i]);
    }
    for (size_t i = 0; i < count; i++) {
        if (!is_seized[i] && tasks[i].start.known)
            copy_stack(subject, &tasks[i]);
    }
}

/* Whether it is in the call in which it was captured. */
static bool is_in_place(int pid, const struct task *task)
{
    struct task now = {.tid = task->tid};
    return read_call(pid, &now) && now.call != NO_CALL && now.arguments[0] == task->arguments[0] &&
           now.start.registers[RSP] == task->start.registers[RSP];
}

/* Those that we have woken need a turn on a processor to go back to sleep. Looking at the call
 * waits until a thread that has said so is off its processor, and its switch is counted. */
static void settle(struct subject *subject)
{
    unsigned rounds = 0;
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        while (is_in_futex(task) &&
               *field(proc_file(subject->pid, task->tid, "status"), "\nState:") == 'R' &&
               rounds++ < SETTLE_ROUNDS)
            usleep(ROUND_US);
        is_in_place(subject->pid, task);
        task->switches = switches_in(proc_file(subject->pid, task->tid, "status"));
    }
}

static const char *path_to(const struct subject *subject, char *name, const char *range)
{
    static const char deleted[] = " (deleted)";
    bool is_deleted = ends_with(name, deleted);
    if (is_deleted)
        name[strlen(name) - strlen(deleted)] = '\0';
    char *path = is_deleted ? must_format("/proc/%d/map_files/%.*s", subject->reader,
                                          (int)strcspn(range, " "), range + strspn(range, "0"))
                            : must_format("/proc/%d/root%s", subject->reader, name);
    struct stat theirs;
    struct stat ours;
    bool exists = stat(path, &theirs) == 0;
    if (exists &&
        (stat(name, &ours) != 0 || ours.st_ino != theirs.st_ino || ours.st_dev != theirs.st_dev))
        return path;
    free(path);
    return exists ? name : NULL;
}

static void list_files(struct subject *subject)
{
    char *path = must_format("/proc/%d/task/%d/maps", subject->pid, subject->reader);
    FILE *maps = fopen(path, "re");
    char *line = NULL;
    for (size_t room = 0; maps && getline(&line, &room, maps) > 0;) {
        char *name = strchr(line, '/');
        const char *access = strchr(line, ' ');
        if (!name || !access || access[4] != 'p' || strtoull(access + 5, NULL, 16))
            continue;
        name = must_format("%.*s", (int)strcspn(name, "\n"), name);
        const char *own = path_to(subject, name, line);
        add_mapping(subject, strtoull(line, NULL, 16), 0, name, own);
    }
    if (maps)
        (void)fclose(maps);
    free(line);
    free(path);
}

bool live_capture(struct subject *subject, int pid)
{
    *subject = (struct subject){.pid = pid};
    if (!list_threads(subject))
        return false;
    subject->reader = subject->tasks[0].tid;
    subject->program = must_format("%s", subject->tasks[0].name);
    subject->is_forked = stat_field(proc_file(pid, pid, "stat"), STAT_FLAGS) & FORKED_WITHOUT_EXEC;
    list_files(subject);
    find_computing(subject);
    for (size_t done = 0; done < subject->count; done += BATCH)
        capture_batch(subject, subject->tasks + done,
                      subject->count - done < BATCH ? subject->count - done : BATCH);
    settle(subject);
    return true;
}

void live_pause(void)
{
    usleep(PAUSE_US);
}

void live_note_runs(struct subject *subject)
{
    size_t alive = 0;
    for (struct task *task = subject->tasks; task < subject->tasks + subject->thread_count;
         task++) {
        task->has_run = !is_in_place(subject->pid, task) ||
                        switches_in(proc_file(subject->pid, task->tid, "status")) != task->switches;
    }
    DIR *threads = open_threads(subject->pid);
    for (int tid; threads && (tid = next_thread(threads));)
        alive += tid != subject->pid || tid == subject->reader;
    if (threads)
        closedir(threads);
    subject->has_new_threads = alive != subject->thread_count;
}

uint64_t live_stillness(int pid)
{
    uint64_t on_locks = 0;
    uint64_t on_anything = 0;
    bool all_wait = true;
    DIR *threads = open_threads(pid);
    for (struct task task = {0}; threads && (task.tid = next_thread(threads));) {
        bool waits = read_call(pid, &task) && is_in_futex(&task) && !task.arguments[3];
        all_wait &=
            waits || (task.tid == pid && *field(proc_file(pid, pid, "status"), "\nState:") == 'Z');
        uint32_t value = (uint32_t)task.arguments[2];
        bool on_lock = value == 2 || value == 3 || value & FUTEX_WAITERS ||
                       (task.arguments[1] & (unsigned)FUTEX_CMD_MASK) == FUTEX_LOCK_PI;
        if (!waits || (!on_lock && !all_wait))
            continue;
        uint64_t hash = watch_hash((uint64_t)task.tid << 40 | 1,
                                   switches_in(proc_file(pid, task.tid, "status")));
        on_anything += hash;
        on_locks += on_lock ? hash : 0;
    }
    if (threads)
        closedir(threads);
    return all_wait ? on_anything : on_locks;
}
