/* Reports as JSON, and the page that is drawn from it. */
#include "check/reports.h"
#include "common/fail.h"
#include "report/output.h"
#include "report/page.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>

enum { VERSION = 1 };

extern const char check_style[], check_script[];

static json_t *strings(const char *const *list)
{
    json_t *array = json_array();
    while (list && *list)
        json_array_append_new(array, report_string(*list++));
    return array;
}

static json_t *use_json(const struct report *report, const char *name, watch_place place,
                        bool shared, struct watch_frames stack)
{
    if (!name)
        return json_null();
    int scope = place >> WATCH_MODULE_SHIFT ? 0 : report->pid;
    return json_pack("{so so sb so}", "name", report_string(name), "id",
                     json_sprintf("%d:%" PRIx64, scope, place), "shared", shared, "stack",
                     stack_json(stack));
}

static json_t *report_json(const struct report *report)
{
    json_t *steps = json_array();
    for (const struct report_step *step = report->steps; step < report->steps + report->length;
         step++) {
        json_array_append_new(steps,
                              json_pack("{so so so so}", "task", report_string(step->task),
                                        "action", report_string(step_action(report, step)), "lock",
                                        use_json(report, step->lock ? step->lock : "",
                                                 step->lock_place, step->shared, step->stack),
                                        "held",
                                        use_json(report, step->held, step->held_place,
                                                 step->held_shared, step->held_stack)));
    }
    return json_pack("{ss so so si so}", "kind", kind_names[report->kind], "title",
                     report_string(report->title), "program", report_string(report->program), "pid",
                     report->pid, "steps", steps);
}

static json_t *outcome_json(const struct outcome *outcome)
{
    json_t *reports = json_array();
    for (size_t i = 0; i < outcome->count; i++)
        json_array_append_new(reports, report_json(&outcome->reports[i]));
    int status = outcome->wait_status;
    json_t *document = json_pack(
        "{ss si so so so sb sI so so}", "format", "lkey-check", "version", VERSION, "command",
        strings((const char *const *)outcome->command), "exit_status",
        !outcome->is_running && WIFEXITED(status) ? json_integer(WEXITSTATUS(status)) : json_null(),
        "signal", WIFSIGNALED(status) ? json_integer(WTERMSIG(status)) : json_null(), "deadlocked",
        outcome->ended_by_us, "suppressed", (json_int_t)outcome->suppressed, "warnings",
        strings(outcome->warnings.items), "reports", reports);
    if (!document)
        fail("out of memory");
    json_object_set_new(document, "running", json_boolean(outcome->is_running));
    json_object_set_new(document, "watched",
                        json_pack("{sI sI sI}", "processes", (json_int_t)watch_process_count(),
                                  "threads", (json_int_t)watch_region->threads, "locks",
                                  (json_int_t)((const struct check_root *)watch_root())->locks));
    return document;
}

void write_json(FILE *stream, const struct outcome *outcome)
{
    json_t *document = outcome_json(outcome);
    report_write_json(stream, document);
    json_decref(document);
}

void write_page(FILE *stream, const struct outcome *outcome)
{
    json_t *document = outcome_json(outcome);
    char *title = must_format("lkey check: %s", outcome->command[0]);
    report_write_page(stream, title, document, check_style, check_script);
    free(title);
    json_decref(document);
}
