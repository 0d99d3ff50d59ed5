/* Reports for a terminal. */
#include "common/text.h"
#include "check/reports.h"
#include "common/fail.h"
#include "report/output.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

void write_text(FILE *stream, const struct outcome *outcome)
{
    for (size_t i = 0; i < outcome->count; i++) {
        const struct report *report = &outcome->reports[i];
        put_line(stream, must_format("lkey check: %s (in %s, process %d)", report->title,
                                     report->program, report->pid));
        for (size_t j = 0; j < report->length; j++) {
            const struct report_step *step = &report->steps[j];
            put_line(stream, must_format("  %s %s", step->task, step_action(report, step)));
            put_stack(stream, step->stack);
            if (step->held_stack.count)
                put_line(stream, must_format("    %s was locked at", step->held));
            put_stack(stream, step->held_stack);
        }
        (void)fputc('\n', stream);
    }
    for (size_t i = 0; i < outcome->warnings.count; i++)
        put_line(stream, must_format("lkey check: warning: %s", outcome->warnings.items[i]));
    size_t processes = watch_process_count();
    size_t threads = watch_region->threads;
    size_t locks = ((const struct check_root *)watch_root())->locks;
    (void)fprintf(stream, "lkey check: watched %zu process%s, %zu thread%s and %zu lock%s\n",
                  processes, processes == 1 ? "" : "es", threads, plural(threads), locks,
                  plural(locks));
    if (outcome->is_running)
        (void)fputs("lkey check: the program is still running\n", stream);
    else if (outcome->ended_by_us)
        (void)fputs("lkey check: the program was deadlocked, so it was ended\n", stream);
    else if (WIFSIGNALED(outcome->wait_status))
        (void)fprintf(stream, "lkey check: the program was ended by signal %d (%s)\n",
                      WTERMSIG(outcome->wait_status), strsignal(WTERMSIG(outcome->wait_status)));
    (void)fprintf(stream, "lkey check: %zu report%s", outcome->count, plural(outcome->count));
    if (outcome->suppressed)
        (void)fprintf(stream, ", %zu suppressed", outcome->suppressed);
    (void)fputc('\n', stream);
}
