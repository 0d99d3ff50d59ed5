/* The account, for a terminal and as JSON. */
#include "common/fail.h"
#include "common/text.h"
#include "report/output.h"
#include "why/account.h"

enum { VERSION = 1, BRIEF_FRAMES = 8, BRIEF_GROUPS = 20 };

static size_t fibers_in(const struct subject *subject)
{
    size_t count = 0;
    for (size_t i = 0; i < subject->count; i++)
        count += subject->tasks[i].fiber != 0;
    return count;
}

static void write_group(FILE *stream, const struct group *group, bool in_full)
{
    struct watch_frames stack = group->stack;
    if (!in_full && !group->tasks[0]->is_cause && stack.count > BRIEF_FRAMES + 1)
        stack.count = BRIEF_FRAMES;
    put_line(stream, must_format("  %s %s", group->who, group->action));
    put_stack(stream, stack);
    if (stack.count < group->stack.count)
        (void)fprintf(stream, "      and %zu more frames\n", group->stack.count - stack.count);
    if (group->tasks[0]->is_stack_guessed)
        (void)fputs("      (the outer frames are likely, not certain)\n", stream);
}

void write_account(FILE *stream, const struct account *account, bool in_full)
{
    const struct subject *subject = &account->subject;
    const char *certainty = account->is_proved            ? "Hung, for certain"
                            : account->verdict <= HELD_UP ? "Likely cause, not proved"
                                                          : "No hang found";
    put_line(stream, must_format("%s: %s.", certainty, account->cause));
    size_t fibers = fibers_in(subject);
    put_line(stream,
             must_format("In %s, process %d, with %zu thread%s%s:", subject->program, subject->pid,
                         subject->thread_count, plural(subject->thread_count),
                         fibers ? must_format(" and %zu fiber%s", fibers, plural(fibers)) : ""));
    for (size_t i = 0; i < account->count; i++) {
        bool is_cause = account->groups[i].tasks[0]->is_cause;
        if (!in_full && i >= BRIEF_GROUPS) {
            (void)fprintf(stream, "\n%zu more stacks are left out; --all shows them.\n",
                          account->count - i);
            break;
        }
        if (!i || (!is_cause && account->groups[i - 1].tasks[0]->is_cause))
            (void)fputs(i ? "\nThe others:\n" : "\n", stream);
        write_group(stream, &account->groups[i], in_full);
    }
    for (size_t i = 0; i < subject->warnings.count; i++)
        put_line(stream, must_format("lkey why: warning: %s", subject->warnings.items[i]));
}

static json_t *id_json(const struct task *task)
{
    if (!task)
        return json_null();
    return json_pack("{so so so}", "thread", task->tid ? json_integer(task->tid) : json_null(),
                     "fiber", task->fiber ? json_integer(task->fiber) : json_null(), "name",
                     report_string(task->name));
}

static json_t *group_json(const struct group *group)
{
    static const char *const activities[] = {"busy", "outside", "runtime", "event", "lock"};
    const struct task *first = group->tasks[0];
    json_t *tasks = json_array();
    for (size_t i = 0; i < group->count; i++)
        json_array_append_new(tasks, id_json(group->tasks[i]));
    return json_pack("{so ss so so so sb sb sb so}", "tasks", tasks, "waits_for",
                     activities[first->wait.activity], "action", report_string(group->action),
                     "object", report_string(group->object), "holder", id_json(first->holder),
                     "endless", first->wait.is_endless, "in_cause", first->is_cause,
                     "stack_guessed", first->is_stack_guessed, "stack", stack_json(group->stack));
}

void write_account_json(FILE *stream, const struct account *account)
{
    static const char *const verdicts[VERDICTS] = {"cycle",   "abandoned", "all-waiting", "held-up",
                                                   "stopped", "busy",      "idle"};
    const struct subject *subject = &account->subject;
    json_t *groups = json_array();
    json_t *warnings = json_array();
    for (size_t i = 0; i < account->count; i++)
        json_array_append_new(groups, group_json(&account->groups[i]));
    for (size_t i = 0; i < subject->warnings.count; i++)
        json_array_append_new(warnings, report_string(subject->warnings.items[i]));
    json_t *document =
        json_pack("{ss si so si ss sb so so so}", "format", "lkey-why", "version", VERSION,
                  "program", report_string(subject->program), "pid", subject->pid, "verdict",
                  verdicts[account->verdict], "proved", account->is_proved, "cause",
                  report_string(account->cause), "warnings", warnings, "groups", groups);
    if (!document)
        fail("out of memory");
    report_write_json(stream, document);
    json_decref(document);
}
