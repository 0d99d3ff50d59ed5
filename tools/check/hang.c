/* Hangs that the order of locks does not show, as lkey why tells them. Ctrl-C reaches the program
 * as soon as us, so the account is made beforehand, whenever a process has been still for a while.
 */
#include "check/reports.h"
#include "common/fail.h"
#include "common/launch.h"
#include "why/account.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

enum { STILL_LOOKS = 2, MOST_STEPS = 20, CHEAP_ACCOUNTS = 100 };

static struct known {
    int pid;
    uint64_t stillness;
    unsigned looks; /* for which that has been the same */
    bool is_explained;
    struct report report; /* has no steps unless it is stuck now */
} * known;
static size_t known_count;

static void add_new_processes(void)
{
    static const struct watch_process *newest;
    const struct watch_process *first = watch_next_process(NULL);
    for (const struct watch_process *process = first; process && process != newest;
         process = watch_next_process(process)) {
        size_t i = 0;
        while (i < known_count && known[i].pid != process->pid)
            i++;
        if (i == known_count && process->pid > 0 && kill(process->pid, 0) == 0) {
            known = must_resize(known, ++known_count * sizeof *known);
            known[i] = (struct known){.pid = process->pid};
        }
    }
    newest = first;
}

static struct report report_for(const struct account *account)
{
    struct report report = {
        .kind = HANG,
        .pid = account->subject.pid,
        .program = account->subject.program,
        .title = must_format("%s: %s", account->is_proved ? "hang" : "likely hang", account->cause),
        .steps = must_allocate(MOST_STEPS * sizeof *report.steps)};
    for (const struct group *group = account->groups;
         group < account->groups + account->count && group->tasks[0]->is_cause &&
         report.length < MOST_STEPS;
         group++)
        report.steps[report.length++] =
            (struct report_step){.task = group->who,
                                 .action = group->action,
                                 .lock = group->object,
                                 .lock_place = group->tasks[0]->wait.object,
                                 .stack = group->stack};
    return report;
}

/* An account leaves its strings behind, so a long run gets fewer and fewer. */
static bool is_hung(struct known *process)
{
    static unsigned accounts;
    uint64_t stillness = live_stillness(process->pid);
    if (stillness != process->stillness)
        *process = (struct known){.pid = process->pid, .stillness = stillness};
    else
        process->looks++;
    struct account account = {0};
    if (!stillness || process->looks < STILL_LOOKS + accounts * accounts / CHEAP_ACCOUNTS ||
        process->is_explained || !maps_region(process->pid) ||
        !live_capture(&account.subject, process->pid))
        return false;
    accounts++;
    explain(&account);
    process->is_explained = true;
    process->stillness = live_stillness(process->pid);
    if (account.verdict <= HELD_UP)
        process->report = report_for(&account);
    bool ends_run = account.is_proved && account.has_lock;
    release(&account.subject);
    return ends_run;
}

static bool tell(struct outcome *outcome, struct known *process)
{
    struct report report = process->report;
    process->report = (struct report){0};
    return report.length && add_report(outcome, report);
}

bool find_hangs(struct outcome *outcome)
{
    static struct period period = {.seconds = 0.25};
    if (was_interrupted || !is_due(&period))
        return false;
    add_new_processes();
    for (size_t i = known_count; i--;) {
        if (kill(known[i].pid, 0) != 0 && errno == ESRCH)
            known[i] = known[--known_count];
        else if (is_hung(&known[i]) && tell(outcome, &known[i]))
            return true;
    }
    return false;
}

void report_interrupted_hangs(struct outcome *outcome)
{
    for (size_t i = 0; i < known_count; i++)
        tell(outcome, &known[i]);
}
