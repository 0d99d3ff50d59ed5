/* Real deadlocks. A task shows its wait only while it is inside the call, so waits that have not
 * changed between two looks were all true at once. */
#include "check/reports.h"
#include "common/fail.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* Latchkey does not tell us if a wait has a deadline, so those get longer to end by themselves. */
enum { PATIENCE_MS = 200, NATIVE_PATIENCE_MS = 5000 };

static struct watched {
    uint32_t state;
    int64_t since;
    bool told;
    enum { IGNORED, UNVISITED, ON_PATH } colour;
} watched[MOST_WAITS];

static const struct wait *waits;
static size_t wait_count;

static bool has_writer_waiting(const struct wait *reader)
{
    for (size_t i = 0; i < wait_count; i++) {
        const struct wait *wait = &waits[i];
        if (watched[i].state % WAIT_PHASES == WAIT_VALID && wait->process == reader->process &&
            wait->address == reader->address && !wait->step.shared)
            return true;
    }
    return false;
}

/* The lock of `holder` that `waiter` is waiting for, if any. */
static const struct wait_hold *obstacle(const struct wait *waiter, const struct wait *holder)
{
    for (size_t i = 0; waiter->process == holder->process && i < holder->count && i < MOST_HELD;
         i++) {
        const struct wait_hold *hold = &holder->holds[i];
        if (hold->address != waiter->address ||
            has_strayed(watch_root(), holder->strays_seen, holder->process, hold->address))
            continue;
        if (!hold->shared || !waiter->step.shared ||
            (!waiter->readers_pass && has_writer_waiting(waiter)))
            return hold;
    }
    return NULL;
}

static void name_thread(struct task_record *task)
{
    char *path = must_format("/proc/%u/comm", task->number);
    FILE *file = task->is_fiber ? NULL : fopen(path, "re");
    if (file && fgets(task->name, sizeof task->name, file))
        task->name[strcspn(task->name, "\n")] = '\0';
    if (file)
        (void)fclose(file);
    free(path);
}

/* Each of these waits for the next, and the last for the first. */
static bool report_cycle(struct outcome *outcome, const size_t *cycle, size_t length)
{
    static struct step steps[MOST_WAITS];
    for (size_t i = 0; i < length; i++) {
        const struct wait_hold *hold =
            obstacle(&waits[cycle[(i + length - 1) % length]], &waits[cycle[i]]);
        if (!hold)
            return false;
        steps[i] = waits[cycle[i]].step;
        steps[i].held_stack = hold->stack;
        steps[i].held_shared = hold->shared;
        name_thread(&steps[i].task);
    }
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    for (size_t i = 0; i < length; i++) {
        if (__atomic_load_n(&waits[cycle[i]].state, __ATOMIC_RELAXED) != watched[cycle[i]].state)
            return false;
    }
    for (size_t i = 0; i < length; i++)
        watched[cycle[i]].told = true;
    bool is_relock = length == 1 && !(steps[0].shared && steps[0].held_shared);
    struct report report =
        report_of(is_relock ? RELOCK : DEADLOCK, waits[cycle[0]].process, steps, length);
    if (!is_relock)
        return add_report(outcome, report);
    bool counts = !is_suppressed(&report); /* the program has recorded this one itself */
    free(report.steps);
    return counts;
}

static bool search_from(struct outcome *outcome, size_t start)
{
    static size_t path[MOST_WAITS];
    bool found = false;
    size_t depth = 1;
    path[0] = start;
    watched[start].colour = ON_PATH;
    for (size_t next = 0; depth; next++) {
        if (next == wait_count) {
            next = path[--depth];
            watched[next].colour = IGNORED;
        } else if (watched[next].colour == IGNORED || watched[path[depth - 1]].told ||
                   watched[next].told || !obstacle(&waits[path[depth - 1]], &waits[next])) {
            continue;
        } else if (watched[next].colour == UNVISITED) {
            watched[next].colour = ON_PATH;
            path[depth++] = next;
            next = SIZE_MAX; /* to begin again at 0 */
        } else {
            size_t first = 0;
            while (path[first] != next)
                first++;
            found |= report_cycle(outcome, path + first, depth - first);
        }
    }
    return found;
}

bool find_deadlocks(struct outcome *outcome, bool settled)
{
    const struct check_root *root = watch_root();
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    int64_t now = time.tv_sec * 1000 + time.tv_nsec / 1000000;
    waits = root->waits;
    wait_count = __atomic_load_n(&root->waits_used, __ATOMIC_RELAXED) % MOST_WAITS + 1;
    for (size_t i = 0; i < wait_count; i++) {
        uint32_t state = __atomic_load_n(&waits[i].state, __ATOMIC_ACQUIRE);
        if (state != watched[i].state)
            watched[i] = (struct watched){.state = state, .since = now};
        bool is_old = settled || now - watched[i].since >=
                                     (waits[i].native ? NATIVE_PATIENCE_MS : PATIENCE_MS);
        watched[i].colour =
            state % WAIT_PHASES == WAIT_VALID && is_old && waits[i].count ? UNVISITED : IGNORED;
    }
    bool found = false;
    for (size_t i = 0; i < wait_count; i++) {
        if (watched[i].colour == UNVISITED)
            found |= search_from(outcome, i);
    }
    return found;
}

bool maps_region(int pid)
{
    struct stat status;
    const char *value = getenv(WATCH_VARIABLE);
    if (!value || stat(value + strcspn(value, "/"), &status) != 0)
        return false;
    char *inode = must_format(" %lu ", status.st_ino);
    char *path = must_format("/proc/%d/maps", pid);
    FILE *file = fopen(path, "re");
    bool found = false;
    for (char line[256]; file && !found && fgets(line, sizeof line, file);)
        found = strstr(line, inode) && strstr(line, "/memfd:lkey");
    if (file)
        (void)fclose(file);
    free(path);
    free(inode);
    return found;
}

void end_run(int child)
{
    kill(child, SIGKILL);
    for (const struct watch_process *process = NULL; (process = watch_next_process(process));) {
        if (process->pid != getpid() && maps_region(process->pid))
            kill(process->pid, SIGKILL);
    }
}
