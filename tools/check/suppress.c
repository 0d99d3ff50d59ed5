/* Suppression files: lines of KIND:PATTERN. */
#include "check/reports.h"
#include "common/fail.h"
#include "common/text.h"
#include "report/input.h"
#include "report/output.h"

#include <ctype.h>

#include <fnmatch.h>
#include <stdlib.h>

static struct rule {
    enum kind kind; /* KINDS for any */
    const char *pattern;
    const char *source; /* where it is, and how it reads */
    bool is_used;
} * rules;
static size_t rule_count;

static char *trim(char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    for (size_t end = strlen(text); end && isspace((unsigned char)text[end - 1]);)
        text[--end] = '\0';
    return text;
}

static void add_rule(char *line, const char *path, size_t number)
{
    char *colon = strchr(line, ':');
    if (!colon)
        fail("%s:%zu: expected KIND:PATTERN, such as order:my_function", path, number);
    *colon = '\0';
    const char *name = trim(line);
    const char *pattern = trim(colon + 1);
    enum kind kind = 0;
    while (kind < KINDS && strcasecmp(name, kind_names[kind]) != 0)
        kind++;
    if (kind == KINDS && strcmp(name, "*") != 0)
        fail("%s:%zu: unknown kind \"%s\" (use order, deadlock, relock, unlock, destroy, exit, "
             "abort, switch, destroyed, hang or *)",
             path, number, report_printable(name));
    if (!*pattern)
        fail("%s:%zu: the pattern is empty (%s:* matches every report of that kind)", path, number,
             name);
    rules = must_resize(rules, (rule_count + 1) * sizeof *rules);
    rules[rule_count++] =
        (struct rule){kind, must_format("%s", pattern),
                      must_format("%s:%s (%s, line %zu)", name, pattern, path, number), false};
}

/* A comment begins at a # that follows a space, since C++ has names such as {lambda()#1}. */
void read_suppressions(const char *path)
{
    enum { MOST_MIB = 1 };
    char *whole = report_read_text(path, "suppressions", MOST_MIB);
    char *rest = whole;
    for (size_t number = 1; rest; number++) {
        char *line = strsep(&rest, "\n");
        for (char *space; (space = strstr(line, "\xc2\xa0"));) /* a no-break space */
            space[0] = space[1] = ' ';
        char *mark = strchr(line, '#');
        while (mark && mark > line && !isspace((unsigned char)mark[-1]))
            mark = strchr(mark + 1, '#');
        if (mark)
            *mark = '\0';
        if (*(line = trim(line)))
            add_rule(line, path, number);
    }
    report_spare(path, "a file of suppressions");
    free(whole);
}

static bool matches(const char *pattern, const char *text)
{
    return text && (strcmp(pattern, text) == 0 || fnmatch(pattern, text, 0) == 0);
}

static bool matches_path(const char *pattern, const char *path)
{
    return path && (matches(pattern, path) || matches(pattern, base_name(path)));
}

/* Also without C++'s parameters, and without the compiler's suffix on a specialised copy. */
static bool matches_function(const char *pattern, const char *function)
{
    if (!function)
        return false;
    char *bare = must_format("%.*s", (int)strcspn(function, "(."), function);
    bool found = matches(pattern, function) || matches(pattern, bare);
    free(bare);
    return found;
}

static bool matches_line(const char *pattern, const struct watch_frame *frame)
{
    if (!frame->file || !strchr(pattern, ':'))
        return false;
    char *place = must_format("%s:%d", frame->file, frame->line);
    bool found = false;
    for (const char *tail = place; tail && !found; tail = strchr(tail + 1, '/'))
        found = matches(pattern, tail) || matches(pattern, tail + (*tail == '/'));
    free(place);
    return found;
}

static bool matches_stack(const char *pattern, struct watch_frames stack)
{
    for (const struct watch_frame *frame = stack.items; frame < stack.items + stack.count;
         frame++) {
        if (matches_function(pattern, frame->function) || matches_path(pattern, frame->file) ||
            matches_path(pattern, frame->module) || matches_line(pattern, frame))
            return true;
    }
    return false;
}

/* A deadlock that is suppressed would otherwise come back as a hang. */
static bool applies(const struct rule *rule, const struct report *report)
{
    bool is_kind = rule->kind == KINDS || rule->kind == report->kind ||
                   (report->kind == HANG && (rule->kind == DEADLOCK || rule->kind == RELOCK));
    for (const struct report_step *step = report->steps;
         is_kind && step < report->steps + report->length; step++) {
        if (matches(rule->pattern, step->lock) || matches_stack(rule->pattern, step->stack) ||
            matches_stack(rule->pattern, step->held_stack))
            return true;
    }
    return false;
}

bool is_suppressed(const struct report *report)
{
    bool found = false;
    for (struct rule *rule = rules; rule < rules + rule_count; rule++) {
        if ((!found || !rule->is_used) && applies(rule, report))
            found = rule->is_used = true;
    }
    return found;
}

void warn_of_unused_rules(struct words *warnings)
{
    for (size_t i = 0; i < rule_count; i++) {
        if (!rules[i].is_used)
            words_add(warnings, must_format("the rule %s matched nothing", rules[i].source));
    }
}
