/* lkey check in lkey: findings with names put to them, and the ways to write them. */
#ifndef CHECK_REPORTS_H
#define CHECK_REPORTS_H

#include "check/records.h"
#include "watch/reader.h"

struct report_step {
    const char *task;   /* thread 12 "name" */
    const char *action; /* of a hang; otherwise see step_action() */
    const char *lock;   /* NULL for an abort */
    const char *held;   /* NULL if the step is not about a held lock */
    watch_place lock_place;
    watch_place held_place;
    bool shared;
    bool held_shared;
    struct watch_frames stack;
    struct watch_frames held_stack;
};

struct report {
    enum kind kind;
    int pid;
    const char *program;
    const char *title;
    struct report_step *steps;
    size_t length;
};

struct outcome {
    char *const *command;
    int wait_status;
    bool ended_by_us;
    struct report *reports;
    size_t count;
    size_t suppressed;
    bool is_running; /* the program has not ended */
    struct words warnings;
};

/* As in suppressions and JSON. */
extern const char *const kind_names[KINDS];

/* reports.c */

struct report report_of(enum kind kind, watch_ref process, const struct step *steps, size_t length);

/* Unless it is suppressed. Returns whether it was added. */
bool add_report(struct outcome *outcome, struct report report);

/* Adds the region's findings and warnings. */
void collect_findings(struct outcome *outcome);

/* What the task does in this step, as a sentence without its subject. */
const char *step_action(const struct report *report, const struct report_step *step);

/* deadlock.c */

/* Reports the tasks that have long been waiting for each other, or if `settled`, for however
 * short a time. Returns whether it added a report. */
bool find_deadlocks(struct outcome *outcome, bool settled);

/* Kills the child, and every other process that uses our region. */
void end_run(int child);

/* Whether this is a live process of the run. A recorded id may be another's by now. */
bool maps_region(int pid);

/* hang.c */

/* For each tick. Reports a hang that is proved, and returns true, if a lock has a part in it. */
bool find_hangs(struct outcome *outcome);

/* Reports what was stuck when the program was interrupted. */
void report_interrupted_hangs(struct outcome *outcome);

/* suppress.c */

void read_suppressions(const char *path);
bool is_suppressed(const struct report *report);
void warn_of_unused_rules(struct words *warnings);

void write_text(FILE *stream, const struct outcome *outcome);
void write_json(FILE *stream, const struct outcome *outcome);
void write_page(FILE *stream, const struct outcome *outcome);

#endif
