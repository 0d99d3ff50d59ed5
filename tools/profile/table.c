/* The report for a terminal. Names come last on each line, so that none has to be cut. */
#include "profile/profile.h"

#include <stdlib.h>
#include <string.h>

enum { SITES_PER_LOCK = 4 };

struct cell {
    char text[24];
};

static struct cell duration(json_int_t ns)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    struct cell cell = {"-"};
    double value = (double)ns;
    size_t unit = 0;
    for (; value >= 999.5 && unit < 3; unit++)
        value /= 1000;
    int decimals = !unit || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
    if (ns)
        (void)snprintf(cell.text, sizeof cell.text, "%.*f %s", decimals, value, units[unit]);
    return cell;
}

static struct cell contended_share(const json_t *figures)
{
    struct cell cell = {"-"};
    json_int_t waits = waits_in(figures);
    json_int_t attempts =
        number_in(figures, "acquisitions") + waits - number_in(figures, "contended");
    double share = attempts > 0 ? 100.0 * (double)waits / (double)attempts : 0;
    if (share >= 0.05)
        (void)snprintf(cell.text, sizeof cell.text, "%.1f%%", share);
    else if (waits)
        strcpy(cell.text, "<0.1%");
    return cell;
}

static void print_text(FILE *file, const char *before, const char *text)
{
    char *printable = report_printable(text);
    (void)fprintf(file, "%s%s", before, printable);
    free(printable);
}

static void print_heading(FILE *file, const char *title)
{
    (void)fprintf(file, "\n%8s %8s %10s %9s %8s %8s %8s  %s\n", "wait", "caused", "acquired",
                  "contended", "p99 wait", "max wait", "held", title);
}

static void print_row(FILE *file, const json_t *row, const char *indent)
{
    (void)fprintf(
        file, "%8s %8s %10lld %9s %8s %8s %8s  ", duration(number_in(row, "wait_ns")).text,
        duration(number_in(row, "blame_ns")).text, number_in(row, "acquisitions"),
        contended_share(row).text, duration(number_in(row, "wait_p99_ns")).text,
        duration(number_in(row, "wait_max_ns")).text, duration(number_in(row, "hold_ns")).text);
    print_text(file, indent, text_in(row, "name"));
    if (number_in(row, "abandoned"))
        (void)fprintf(file, " [%lld gave up]", number_in(row, "abandoned"));
    if (number_in(row, "unfinished"))
        (void)fprintf(file, " [%lld still waiting]", number_in(row, "unfinished"));
    (void)fputc('\n', file);
}

static void print_rows(FILE *file, const json_t *rows, size_t most, const char *indent)
{
    size_t count = json_array_size(rows);
    for (size_t i = 0; i < count && i < most; i++)
        print_row(file, json_array_get(rows, i), indent);
    if (count > most)
        (void)fprintf(file, "%67s%sand %zu more\n", "", indent, count - most);
}

static void print_summary(FILE *file, const json_t *profile)
{
    const json_t *command = json_object_get(profile, "command");
    (void)fputs("lkey profile:", file);
    for (size_t i = 0; i < json_array_size(command); i++)
        print_text(file, " ", json_string_value(json_array_get(command, i)));
    const json_t *total = json_object_get(profile, "total");
    size_t locks = json_array_size(json_object_get(profile, "locks"));
    json_int_t wait_ns = number_in(total, "wait_ns");
    (void)fprintf(file, "\nRan for %s", duration(number_in(profile, "duration_ns")).text);
    if (number_in(profile, "signal"))
        (void)fprintf(file, ", until signal %lld", number_in(profile, "signal"));
    (void)fprintf(file, ". Locks: %zu. Acquisitions: %lld. Waiting: %s.\n", locks,
                  number_in(total, "acquisitions"), wait_ns ? duration(wait_ns).text : "none");
    const json_t *watched = json_object_get(profile, "watched");
    if (watched)
        (void)fprintf(file, "Watched processes: %lld. Threads: %lld.%s\n",
                      number_in(watched, "processes"), number_in(watched, "threads"),
                      json_object_get(profile, "running") ? " It is still running." : "");
    const json_t *warnings = json_object_get(profile, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        print_text(file, "Warning: ", json_string_value(json_array_get(warnings, i)));
        (void)fputs(".\n", file);
    }
}

static void print_idle(FILE *file, const json_t *profile, size_t most)
{
    const json_t *idle = json_object_get(profile, "idle");
    if (json_array_size(idle)) {
        print_heading(file, "waits that seem to be for work, and are not counted above");
        print_rows(file, idle, most, "");
    }
}

void profile_write_table(FILE *file, const json_t *profile, size_t most_locks)
{
    print_summary(file, profile);
    const json_t *locks = json_object_get(profile, "locks");
    size_t count = json_array_size(locks);
    if (!count) {
        print_idle(file, profile, most_locks);
        return;
    }
    print_heading(file, "lock, and its call sites");
    for (size_t i = 0; i < count && i < most_locks; i++) {
        const json_t *lock = json_array_get(locks, i);
        print_row(file, lock, "");
        print_rows(file, json_object_get(lock, "sites"),
                   most_locks == SIZE_MAX ? SIZE_MAX : SITES_PER_LOCK, "  ");
    }
    if (count > most_locks)
        (void)fprintf(file, "%67sand %zu more (--top 0 shows all)\n", "", count - most_locks);
    if (count > 1) {
        print_heading(file, "call site, over all locks");
        print_rows(file, json_object_get(profile, "sites"), most_locks, "");
    }
    print_idle(file, profile, most_locks);
    (void)fprintf(file,
                  "\n\"caused\" is how long others waited while the lock was held from there.\n"
                  "\"held\" is sampled, from %lld timed holds. Every acquisition and wait is "
                  "counted.\n",
                  number_in(json_object_get(profile, "total"), "holds_timed"));
    if (json_is_true(json_object_get(profile, "stacks_sampled")))
        (void)fputs("At the busiest calls, frames beyond the innermost two are sampled too, and so "
                    "is which lock an\nuncontended acquisition took (see --exact-stacks).\n",
                    file);
}
