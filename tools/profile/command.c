/* lkey profile: the command line. */
#include "common/fail.h"
#include "common/launch.h"
#include "lkey/commands.h"
#include "profile/profile.h"
#include "profile/records.h"
#include "report/output.h"
#include "watch/reader.h"

#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: lkey profile [OPTIONS] [--] PROGRAM [ARGUMENTS]\n"
    "       lkey profile [OPTIONS] --load FILE\n"
    "\n"
    "Runs a program, and ranks its locks and their call sites by the time spent waiting for them.\n"
    "The table goes to standard error. The exit status is the program's.\n"
    "\n"
    "  -o, --output FILE  write the table there instead\n"
    "      --top N        show N locks in the table; 0 for all (default: 10)\n"
    "      --html FILE    also write a page with a flame graph and histograms\n"
    "      --json FILE    also write everything as JSON\n"
    "      --pprof FILE   also write a profile for go tool pprof\n"
    "      --exact-stacks never sample stacks or locks, which is slower\n"
    "      --skip NAME    take this function's callers as the call sites; may have wildcards\n"
    "      --every N      write the reports every N seconds while the program runs\n"
    "      --load FILE    run nothing, and report on a file that --json wrote\n";

enum { TABLE, JSON, PPROF, HTML, OUTPUTS };

struct options {
    const char *paths[OUTPUTS];
    const char *load;
    size_t top;
    bool exact_stacks;
    char **command;

    struct period period;
    uint64_t started_ns;
    FILE *files[OUTPUTS];
};

static size_t parse_top(const char *text)
{
    char *end;
    errno = 0;
    unsigned long count = strtoul(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || errno)
        fail("--top needs a whole number, not \"%s\"", text);
    return count ? count : SIZE_MAX;
}

static struct options parse(int argc, char **argv)
{
    static const struct option known[] = {{"output", required_argument, NULL, 'o'},
                                          {"json", required_argument, NULL, JSON},
                                          {"pprof", required_argument, NULL, PPROF},
                                          {"html", required_argument, NULL, HTML},
                                          {"top", required_argument, NULL, 't'},
                                          {"load", required_argument, NULL, 'l'},
                                          {"exact-stacks", no_argument, NULL, 'x'},
                                          {"skip", required_argument, NULL, 's'},
                                          {"every", required_argument, NULL, 'e'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    struct options options = {.top = 10};
    bool skips = false;
    for (int at = 1, option; (option = getopt_long(argc, argv, "+:ho:", known, NULL)) != -1;
         at = optind) {
        if (option == 'h') {
            (void)fputs(help, stdout);
            exit(0);
        }
        if (option == ':')
            fail("%s needs a value", argv[at]);
        if (option == '?')
            fail("unknown option %s (lkey profile --help says more)", argv[at]);
        if (option == 't')
            options.top = parse_top(optarg);
        else if (option == 'x')
            options.exact_stacks = true;
        else if (option == 's')
            profile_skip(optarg), skips = true;
        else if (option == 'e')
            options.period.seconds = parse_period(optarg);
        else if (option == 'l')
            options.load = optarg;
        else
            options.paths[option == 'o' ? TABLE : option] = optarg;
    }
    options.command = argv + optind;
    if (options.load && *options.command)
        fail("--load takes the place of a program, so %s cannot be run", *options.command);
    if (options.load && (skips || options.period.seconds > 0))
        fail("--skip and --every apply to a run, and not to --load");
    if (!options.load && !*options.command)
        fail("profile needs a program, or --load (lkey profile --help says more)");
    return options;
}

static void write_outputs(const struct options *options, const json_t *profile)
{
    FILE *const *files = options->files;
    static void (*const writers[OUTPUTS])(FILE *, const json_t *) = {
        [JSON] = report_write_json, [PPROF] = profile_write_pprof, [HTML] = profile_write_page};
    for (size_t i = 0; i < OUTPUTS && options->period.seconds > 0; i++)
        report_restart(files[i]);
    for (size_t i = JSON; i < OUTPUTS; i++) {
        if (files[i])
            writers[i](files[i], profile);
    }
    profile_write_table(files[TABLE] ? files[TABLE] : stderr, profile, options->top);
    for (size_t i = 0; i < OUTPUTS; i++)
        report_close(files[i], options->paths[i]);
}

static void write_profile(const struct options *options, int wait_status)
{
    bool whole_stacks = options->files[JSON] || options->files[PPROF] || options->files[HTML];
    write_outputs(
        options, profile_collect(options->command, wait_status, options->started_ns, whole_stacks));
}

static void write_so_far(void *options)
{
    write_profile(options, STILL_RUNNING);
}

static void tick(int child, void *arg)
{
    struct options *options = arg;
    (void)child;
    profile_watch_processes();
    if (is_due(&options->period))
        call_apart(write_so_far, options);
}

int profile_command(int argc, char **argv)
{
    static char line[BUFSIZ];
    (void)setvbuf(stderr, line, _IOLBF, sizeof line);
    struct options options = parse(argc, argv);
    FILE **files = options.files;
    if (options.load) {
        json_t *profile = profile_load(options.load);
        report_spare(options.load, "the profile being read");
        report_open(OUTPUTS, options.paths, files);
        write_outputs(&options, profile);
        return 0;
    }
    watch_prepare(options.command, PROFILE_LIBRARY, PROFILE_REGION_SIZE,
                  sizeof(struct profile_root));
    ((struct profile_root *)watch_root())->exact_stacks = options.exact_stacks;
    report_open(OUTPUTS, options.paths, files);
    options.started_ns = profile_now_ns();
    int status = supervise(options.command, tick, &options);
    (void)signal(SIGPIPE, SIG_IGN);
    write_profile(&options, status);
    exit_like(status);
}
