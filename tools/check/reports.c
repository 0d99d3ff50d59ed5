#include "check/reports.h"
#include "common/fail.h"
#include "common/text.h"

#include <inttypes.h>
#include <stdlib.h>

const char *const kind_names[KINDS] = {"order", "deadlock", "relock", "unlock",    "destroy",
                                       "exit",  "abort",    "switch", "destroyed", "hang"};

static const char *lock_name(const struct lock_record *lock)
{
    if (lock->name[0])
        return must_format("%.*s", (int)sizeof lock->name, lock->name);
    const struct watch_frame *maker = watch_caller(watch_frames_of(lock->made_at));
    if (maker)
        return must_format("a lock made at %s", base_name(frame_location(maker)));
    const char *global = watch_global_name(lock->place);
    return global ? global : must_format("lock@0x%" PRIx64, lock->place);
}

static const char *task_name(const struct task_record *task)
{
    const char *quote = task->name[0] ? "\"" : "";
    return must_format("%s %" PRIu32 "%s%s%.*s%s", task->is_fiber ? "fiber" : "thread",
                       task->number, *quote ? " " : "", quote, (int)sizeof task->name, task->name,
                       quote);
}

static const char *title_of(const struct report *report)
{
    enum { MOST_NAMED = 8 };
    static const char *const titles[KINDS] = {"possible deadlock",
                                              "deadlock",
                                              "relock",
                                              "wrong unlock",
                                              "held lock destroyed",
                                              "exit with a lock held",
                                              "Latchkey stopped the program",
                                              "fiber switched with a pthread lock held",
                                              "use after destroy"};
    if (report->kind == ABORT)
        return titles[ABORT];
    bool is_cycle = report->kind == ORDER || report->kind == DEADLOCK;
    char *title = must_format("%s: %s", titles[report->kind],
                              is_cycle ? report->steps[0].held : report->steps[0].lock);
    for (size_t i = 0; is_cycle && i < report->length && i <= MOST_NAMED; i++) {
        char *longer = i < MOST_NAMED ? must_format("%s -> %s", title, report->steps[i].lock)
                                      : must_format("%s -> ... (%zu locks)", title, report->length);
        free(title);
        title = longer;
    }
    if (report->kind != ORDER || report->length <= 2)
        return title;
    return must_format("%s, which needs %zu threads at once", title, report->length);
}

struct report report_of(enum kind kind, watch_ref process, const struct step *steps, size_t length)
{
    const struct watch_process *owner = watch_read(process, sizeof *owner);
    struct report report = {
        .kind = kind,
        .pid = owner ? owner->pid : 0,
        .program = owner ? must_format("%.*s", (int)sizeof owner->name, owner->name) : "",
        .steps = must_allocate(length * sizeof *report.steps),
        .length = length};
    for (size_t i = 0; i < length; i++) {
        const struct step *step = &steps[i];
        const struct lock_record *held = &steps[(i + length - 1) % length].lock;
        bool holds = kind == ORDER || kind == DEADLOCK || kind == EXIT || step->held_stack;
        report.steps[i] = (struct report_step){task_name(&step->task),
                                               NULL,
                                               kind == ABORT ? NULL : lock_name(&step->lock),
                                               holds ? lock_name(held) : NULL,
                                               step->lock.place,
                                               held->place,
                                               step->shared,
                                               step->held_shared,
                                               watch_frames_of(step->stack),
                                               watch_frames_of(step->held_stack)};
    }
    report.title = title_of(&report);
    return report;
}

const char *step_action(const struct report *report, const struct report_step *step)
{
    const char *reading = step->shared ? " for reading" : "";
    const char *held_reading = step->held_shared ? " for reading" : "";
    switch (report->kind) {
    case ORDER:
        return must_format("locks %s%s while it holds %s%s", step->lock, reading, step->held,
                           held_reading);
    case DEADLOCK:
        return must_format("holds %s%s and waits for %s%s", step->held, held_reading, step->lock,
                           reading);
    case RELOCK:
        return must_format("locks %s%s, which it already holds%s", step->lock, reading,
                           held_reading);
    case UNLOCK:
        return must_format("unlocks %s, which it does not hold", step->lock);
    case DESTROY:
        return must_format("destroys %s, which %s holds", step->lock,
                           step->held ? "it" : "another thread");
    case DESTROYED:
        return must_format("locks %s, which has been destroyed", step->lock);
    case HANG:
        return step->action;
    case EXIT:
        return must_format("ends while it holds %s%s", step->lock, held_reading);
    case SWITCH:
        return must_format(
            "waits or yields while it holds %s%s, which belongs to its thread; give it "
            "own_locals, or set LATCHKEY_OWN_LOCALS=1",
            step->lock, held_reading);
    default:
        return "is stopped by the library, whose message is on the program's standard error";
    }
}

bool add_report(struct outcome *outcome, struct report report)
{
    if (is_suppressed(&report)) {
        outcome->suppressed++;
        free(report.steps);
        return false;
    }
    outcome->reports = must_resize(outcome->reports, (outcome->count + 1) * sizeof report);
    outcome->reports[outcome->count++] = report;
    return true;
}

static bool is_latchkeys_abort(const struct report *report)
{
    const struct watch_frames *stack = &report->steps[0].stack;
    for (size_t i = 0; i < stack->count && stack->items[i].offset == stack->items[0].offset; i++) {
        if (strstr(stack->items[i].label, "lk_port_panic") ||
            strstr(stack->items[i].label, "liblatchkey.so"))
            return true;
    }
    return false;
}

enum likeness { BY_LOCKS, BY_STACKS };

static bool is_alike(const struct report *one, const struct report *other, enum likeness likeness)
{
    size_t same = 0;
    for (size_t i = 0; one->length == other->length && i < one->length; i++) {
        for (size_t j = 0; j < other->length; j++)
            same += likeness == BY_LOCKS ? one->steps[i].lock_place == other->steps[j].lock_place
                                         : one->steps[i].stack.items == other->steps[j].stack.items;
    }
    return same == one->length;
}

/* A cycle of classes adds nothing to one that the same code has made of two locks. */
static bool is_repeated(const struct outcome *outcome, const struct report *report,
                        const struct finding *finding)
{
    bool has_class = false;
    for (size_t i = 0; i < finding->length; i++)
        has_class |= finding->steps[i].lock.made_at != 0;
    for (size_t i = 0; has_class && i < outcome->count; i++) {
        if (outcome->reports[i].kind == ORDER && is_alike(&outcome->reports[i], report, BY_STACKS))
            return true;
    }
    return false;
}

static void warn_of_foreign_locks(struct words *warnings)
{
    const struct check_root *root = watch_root();
    for (size_t i = 0; i < FOREIGN_STACKS; i++) {
        watch_ref entry = watch_first(&root->foreign[i]);
        watch_ref stack = entry & ~(watch_ref)1;
        const struct watch_frame *frame = watch_caller(watch_frames_of(stack));
        if (frame && watch_is_contention(stack, entry & 1)) {
            words_add(warnings,
                      must_format("threads waited for locks that are built on a futex or a "
                                  "semaphore, as in %s, and those cannot be checked",
                                  frame->label));
            return;
        }
    }
}

/* A deadlock that happened was foreseen a moment earlier, and is not told twice. */
static bool is_covered(const struct outcome *outcome, const struct report *report)
{
    for (size_t i = 0; i < outcome->count && outcome->reports[i].kind == DEADLOCK; i++) {
        const struct report *deadlock = &outcome->reports[i];
        if (deadlock->pid == report->pid &&
            (report->kind == ABORT ||
             (report->kind == ORDER && is_alike(deadlock, report, BY_LOCKS))))
            return true;
    }
    return false;
}

static void collect_warnings(struct outcome *outcome)
{
    static const struct {
        uint32_t limit;
        int most;
        const char *before, *after;
    } limits[] = {
        {LIMIT_HELD, MOST_HELD, "a thread held more than",
         "locks, and the later ones were not tracked"},
        {LIMIT_FINDINGS, MOST_FINDINGS, "there were more than",
         "reports, and the later ones were dropped"},
        {LIMIT_WAITS, MOST_WAITS, "more than",
         "threads waited at once, so a real deadlock may have gone unnoticed"},
        {LIMIT_GRAPH, MOST_NODES, "the order graph, which holds up to",
         "locks, was full: idle ones were forgotten, and cycles through them may be missing"},
    };
    struct words *warnings = &outcome->warnings;
    watch_add_warnings(warnings, !outcome->is_running && !outcome->ended_by_us);
    for (size_t i = 0; i < sizeof limits / sizeof *limits; i++) {
        if (watch_region->limits & limits[i].limit)
            words_add(warnings,
                      must_format("%s %d %s", limits[i].before, limits[i].most, limits[i].after));
    }
    if (watch_region->limits & LIMIT_SEARCH)
        words_add(warnings,
                  "a search of the order graph was cut short, so there may be more cycles");
    if (watch_region->limits & LIMIT_CLASSES)
        words_add(warnings, "some locks on the heap had no init call, as C++'s and Latchkey's do "
                            "not, so each of those is a class of its own");
    warn_of_foreign_locks(warnings);
    if (!outcome->is_running)
        warn_of_unused_rules(warnings);
}

void collect_findings(struct outcome *outcome)
{
    static const struct finding *findings[MOST_FINDINGS];
    const struct check_root *root = watch_root();
    size_t count = 0;
    const struct finding *finding;
    for (watch_ref ref = watch_first(&root->findings);
         count < MOST_FINDINGS && (finding = watch_read(ref, sizeof *finding));
         ref = finding->next) {
        if (finding->kind >= KINDS || !finding->length ||
            !watch_read(ref, sizeof *finding + finding->length * sizeof(struct step)))
            break;
        findings[count++] = finding;
    }
    while (count--) {
        finding = findings[count];
        struct report report =
            report_of(finding->kind, finding->process, finding->steps, finding->length);
        if ((report.kind == ABORT && !is_latchkeys_abort(&report)) || finding->is_excused ||
            is_covered(outcome, &report) || is_repeated(outcome, &report, finding))
            free(report.steps);
        else
            add_report(outcome, report);
    }
    collect_warnings(outcome);
}
