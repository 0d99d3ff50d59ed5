/* lkey check: the command line, and the run. */
#include "check/reports.h"
#include "common/fail.h"
#include "common/launch.h"
#include "lkey/commands.h"
#include "report/output.h"

#include <getopt.h>
#include <signal.h>
#include <sys/wait.h>

enum { EXIT_REPORTED = 66, REGION_SIZE = 128 << 20 };

static const char help[] =
    "Usage: lkey check [OPTIONS] [--] PROGRAM [ARGUMENTS]\n"
    "\n"
    "Runs a dynamically linked program, and the programs that it starts, and then reports the\n"
    "deadlocks that their order of locking allows, and locks that they misused. A real deadlock\n"
    "ends the run. Exits with 66 if anything was reported, and otherwise as the program did.\n"
    "\n"
    "  -o, --output FILE        write the reports here instead of to standard error\n"
    "      --json FILE          also write them as JSON\n"
    "      --html FILE          also write a page with the lock-order graph\n"
    "      --suppressions FILE  leave out what its KIND:PATTERN lines match; may be repeated\n"
    "      --classes            also order locks by the call that initialised them\n"
    "      --every SECONDS      write the reports this often while the program runs\n";

enum { TEXT, JSON, PAGE, OUTPUTS };
static void (*const writers[OUTPUTS])(FILE *, const struct outcome *) = {write_text, write_json,
                                                                         write_page};
static const char *paths[OUTPUTS];
static FILE *files[OUTPUTS];
static struct period period;
static bool by_class;

/* Returns the command, or NULL after --help. */
static char **parse(int argc, char **argv)
{
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'}, {"json", required_argument, NULL, 'j'},
        {"html", required_argument, NULL, 'p'},   {"suppressions", required_argument, NULL, 's'},
        {"classes", no_argument, NULL, 'c'},      {"every", required_argument, NULL, 'e'},
        {"help", no_argument, NULL, 'h'},         {0}};
    for (int at = 1, option; (option = getopt_long(argc, argv, "+:ho:", options, NULL)) != -1;
         at = optind) {
        if (option == 'h')
            return NULL;
        if (option == ':')
            fail("%s needs %s", argv[at], optopt == 'e' ? "a number of seconds" : "a file");
        if (option == '?')
            fail("unknown option %s (lkey check --help says more)", argv[at]);
        if (option == 's')
            read_suppressions(optarg);
        else if (option == 'c')
            by_class = true;
        else if (option == 'e')
            period.seconds = parse_period(optarg);
        else
            paths[option == 'o' ? TEXT : option == 'j' ? JSON : PAGE] = optarg;
    }
    if (optind == argc)
        fail("check needs a program (lkey check --help says more)");
    return argv + optind;
}

static void write_reports(struct outcome *outcome)
{
    collect_findings(outcome);
    for (size_t i = 0; i < OUTPUTS; i++) {
        report_restart(period.seconds > 0 ? files[i] : NULL);
        if (files[i])
            writers[i](files[i], outcome);
        report_close(files[i], paths[i]);
    }
    if (!paths[TEXT])
        write_text(stderr, outcome);
}

static void write_so_far(void *arg)
{
    struct outcome *outcome = arg;
    outcome->is_running = true;
    write_reports(outcome);
}

static void tick(int child, void *arg)
{
    struct outcome *outcome = arg;
    if (!outcome->ended_by_us && (find_deadlocks(outcome, false) || find_hangs(outcome))) {
        outcome->ended_by_us = true;
        end_run(child);
    }
    if (!outcome->ended_by_us && is_due(&period))
        call_apart(write_so_far, outcome);
}

int check_command(int argc, char **argv)
{
    struct outcome outcome = {.command = parse(argc, argv)};
    if (!outcome.command) {
        (void)fputs(help, stdout);
        return 0;
    }
    watch_prepare(outcome.command, CHECK_LIBRARY, REGION_SIZE, sizeof(struct check_root));
    ((struct check_root *)watch_root())->by_class = by_class;
    report_open(OUTPUTS, paths, files);

    outcome.wait_status = supervise(outcome.command, tick, &outcome);
    /* Latchkey notices a deadlock among its mutexes before we do. */
    if (WIFSIGNALED(outcome.wait_status) && WTERMSIG(outcome.wait_status) == SIGABRT)
        find_deadlocks(&outcome, true);
    if (!outcome.ended_by_us && !outcome.count &&
        (was_interrupted || WIFSIGNALED(outcome.wait_status)))
        report_interrupted_hangs(&outcome);
    write_reports(&outcome);
    if (outcome.count || outcome.ended_by_us)
        return EXIT_REPORTED;
    exit_like(outcome.wait_status);
}
