/* Suppression files: lines of KIND:PATTERN. */
#include "check/reports.h"
#include "common/fail.h"
#include "common/text.h"
#include "report/output.h"

#include <ctype.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>

static struct rule {
    enum kind kind; /* KINDS for any */
    const char *pattern;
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
    while (kind < KINDS && strcmp(name, kind_names[kind]) != 0)
        kind++;
    if (kind == KINDS && strcmp(name, "*") != 0)
        fail("%s:%zu: unknown kind \"%s\" (use order, deadlock, relock, unlock, destroy, exit, "
             "abort, switch or *)",
             path, number, name);
    if (!*pattern)
        fail("%s:%zu: the pattern is empty (%s:* matches every report of that kind)", path, number,
             name);
    rules = must_resize(rules, (rule_count + 1) * sizeof *rules);
    rules[rule_count++] = (struct rule){kind, must_format("%s", pattern)};
}

void read_suppressions(const char *path)
{
    FILE *file = fopen(path, "re");
    char *line = NULL;
    size_t room = 0;
    ssize_t length;
    for (size_t number = 1; file && (length = getline(&line, &room, file)) >= 0; number++) {
        if (strlen(line) != (size_t)length)
            fail("%s:%zu: this is not text", path, number);
        char *text = trim(line);
        if (*text && *text != '#')
            add_rule(text, path, number);
    }
    if (!file || ferror(file))
        fail("cannot read suppressions from %s: %s", path, strerror(errno));
    (void)fclose(file);
    report_spare(path, "a file of suppressions");
    free(line);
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

static bool matches_stack(const char *pattern, struct watch_frames stack)
{
    for (const struct watch_frame *frame = stack.items; frame < stack.items + stack.count;
         frame++) {
        if (matches_function(pattern, frame->function) || matches_path(pattern, frame->file) ||
            matches_path(pattern, frame->module))
            return true;
    }
    return false;
}

bool is_suppressed(const struct report *report)
{
    for (size_t i = 0; i < rule_count; i++) {
        const char *pattern = rules[i].pattern;
        for (size_t j = 0;
             (rules[i].kind == KINDS || rules[i].kind == report->kind) && j < report->length; j++) {
            const struct report_step *step = &report->steps[j];
            if (matches(pattern, step->lock) || matches_stack(pattern, step->stack) ||
                matches_stack(pattern, step->held_stack))
                return true;
        }
    }
    return false;
}
