/* lkey explore: its command line. */
#include "campaign.h"
#include "common/fail.h"
#include "common/text.h"
#include "compile.h"
#include "engine/trace.h"
#include "lkey/commands.h"
#include "model/model.h"
#include "token.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

static const char help[] =
    "Usage: lkey explore [OPTIONS] FILE... [-- COMPILER FLAGS]\n"
    "\n"
    "Compiles a C or C++ program that uses pthreads, the standard's threads and atomics,\n"
    "or Latchkey, and runs it under every schedule and every outcome of weak memory.\n"
    "\n"
    "Search:\n"
    "  --time SECONDS       the budget; 0 for none (default 30)\n"
    "  --search METHOD      only exhaustive, bounded, random or unreduced search\n"
    "                       (default: the first three in turn, as time requires)\n"
    "  --preemptions N      bounded search, with at most N in an execution\n"
    "  --seed N             for random search (default 1)\n"
    "  --max-executions N   stop after this many\n"
    "Model:\n"
    "  --spurious N         spurious wake-ups for each thread (default 1)\n"
    "  --unroll N           turns to explore of a loop that waits and keeps count\n"
    "                       (default: 8, and more while there is time)\n"
    "  --max-steps N        atomic steps in one thread (default 20000)\n"
    "  --cpus N             processors that Latchkey sees; it spins if N > 1 (default 1)\n"
    "  --no-membarrier      refuse the membarrier system call\n"
    "  --allow-races        list data races, and go on with their accesses as steps\n"
    "Results:\n"
    "  --replay TOKEN       run one execution again\n"
    "  --gdb                with --replay: run it under gdb, stopping at the fault\n"
    "  --full-trace         show every step, also those inside Latchkey\n"
    "  --outcomes           list each different output of the program\n"
    "  -o, --output FILE.so only compile; FILE.so can then be given in place of the sources\n"
    "\n"
    "The compilers are $CC and $CXX. Exit status: 0 complete and clean; 1 a fault; 2 a usage\n"
    "or compile error, or something that cannot be modelled; 3 no fault, but incomplete.\n";

enum option_code {
    TIME = 256,
    SEARCH,
    PREEMPTIONS,
    SEED,
    MAX_EXECUTIONS,
    SPURIOUS_COUNT,
    UNROLL,
    MAX_STEPS,
    CPUS,
    NO_MEMBARRIER,
    ALLOW_RACES,
    REPLAY_TOKEN,
    GDB,
    TRAP,
    FULL_TRACE,
    OUTCOMES
};

static const struct option options[] = {{"time", required_argument, NULL, TIME},
                                        {"search", required_argument, NULL, SEARCH},
                                        {"preemptions", required_argument, NULL, PREEMPTIONS},
                                        {"seed", required_argument, NULL, SEED},
                                        {"max-executions", required_argument, NULL, MAX_EXECUTIONS},
                                        {"spurious", required_argument, NULL, SPURIOUS_COUNT},
                                        {"unroll", required_argument, NULL, UNROLL},
                                        {"max-steps", required_argument, NULL, MAX_STEPS},
                                        {"cpus", required_argument, NULL, CPUS},
                                        {"no-membarrier", no_argument, NULL, NO_MEMBARRIER},
                                        {"allow-races", no_argument, NULL, ALLOW_RACES},
                                        {"replay", required_argument, NULL, REPLAY_TOKEN},
                                        {"gdb", no_argument, NULL, GDB},
                                        {"trap", no_argument, NULL, TRAP},
                                        {"full-trace", no_argument, NULL, FULL_TRACE},
                                        {"outcomes", no_argument, NULL, OUTCOMES},
                                        {"output", required_argument, NULL, 'o'},
                                        {"help", no_argument, NULL, 'h'},
                                        {0}};

struct request {
    struct plan plan;
    struct words files;
    struct words flags;
    const char *token;
    const char *output;
    bool gdb;
};

static uint64_t number(const char *option, uint64_t least, uint64_t most)
{
    char *end;
    errno = 0;
    unsigned long long value = strtoull(optarg, &end, 10);
    if (*optarg < '0' || *optarg > '9' || *end || errno || value < least || value > most)
        fail("--%s needs a whole number from %llu to %llu, not \"%s\"", option,
             (unsigned long long)least, (unsigned long long)most, optarg);
    return value;
}

static double seconds(void)
{
    char *end;
    double value = strtod(optarg, &end);
    if (end == optarg || *end || !(value >= 0))
        fail("--time needs a number of seconds, not \"%s\"", optarg);
    return value;
}

static enum method method(void)
{
    static const char *const names[] = {"exhaustive", "bounded", "random", "unreduced"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (strcmp(optarg, names[i]) == 0)
            return (enum method)(ONLY_EXHAUSTIVE + i);
    }
    fail("--search needs exhaustive, bounded, random or unreduced, not \"%s\"", optarg);
}

static void apply(struct request *request, int code, const char *name)
{
    enum { MILLION = 1000000, MOST_CPUS = 4 };
    struct plan *plan = &request->plan;
    switch (code) {
    case TIME:
        plan->seconds = seconds();
        break;
    case SEARCH:
        plan->method = method();
        break;
    case PREEMPTIONS:
        plan->preemptions = (uint32_t)number(name, 0, MILLION);
        break;
    case SEED:
        plan->seed = number(name, 0, UINT64_MAX);
        break;
    case MAX_EXECUTIONS:
        plan->max_executions = number(name, 1, UINT64_MAX);
        break;
    case SPURIOUS_COUNT:
        settings.spurious = (uint32_t)number(name, 0, MILLION);
        break;
    case UNROLL:
        settings.unroll = (uint32_t)number(name, 1, MILLION);
        plan->deepen = false;
        break;
    case MAX_STEPS:
        settings.max_steps = (uint32_t)number(name, 1, MILLION);
        break;
    case CPUS:
        settings.cpus = (uint32_t)number(name, 1, MOST_CPUS);
        break;
    case NO_MEMBARRIER:
        settings.no_membarrier = true;
        break;
    case ALLOW_RACES:
        settings.allow_races = true;
        break;
    case REPLAY_TOKEN:
        request->token = optarg;
        break;
    case GDB:
        request->gdb = true;
        break;
    case TRAP:
        stop_in_debugger = true;
        break;
    case FULL_TRACE:
        trace_in_full = true;
        break;
    case OUTCOMES:
        plan->outcomes = true;
        break;
    case 'o':
        request->output = optarg;
        break;
    default:
        (void)fputs(help, stdout);
        exit(0);
    }
}

static void parse(struct request *request, int argc, char **argv)
{
    /* The leading dash hands over files in order, and stops at "--". */
    for (int code, index = 0; (code = getopt_long(argc, argv, "-:ho:", options, &index)) != -1;) {
        if (code == 1)
            words_add(&request->files, optarg);
        else if (code == ':')
            fail("%s needs a value", argv[optind - 1]);
        else if (code == '?' && optopt > 0 && optopt < TIME)
            fail("unknown option -%c (compiler flags go after --)", optopt);
        else if (code == '?')
            fail("unknown option %s (lkey explore --help lists them)", argv[optind - 1]);
        else
            apply(request, code, options[index].name);
    }
    words_add_all(&request->flags, (const char *const *)argv + optind);

    struct plan *plan = &request->plan;
    if (!request->files.count)
        fail("explore needs a C or C++ file (lkey explore --help says more)");
    if ((request->gdb || stop_in_debugger) && !request->token)
        fail("%s needs --replay", request->gdb ? "--gdb" : "--trap");
    if (request->output && !ends_with(request->output, ".so"))
        fail("the name after --output must end in .so");
    if (plan->preemptions != NO_BOUND && plan->method != BY_DEFAULT && plan->method != ONLY_BOUNDED)
        fail("--preemptions goes only with bounded search");
    if (plan->preemptions != NO_BOUND)
        plan->method = ONLY_BOUNDED;
}

static const char *build(struct request *request)
{
    const char *first = request->files.items[0];
    if (request->files.count > 1 || !ends_with(first, ".so"))
        return compile(&request->files, &request->flags, request->output);
    if (request->flags.count || request->output)
        fail("%s is already compiled", first);
    return strchr(first, '/') ? first : must_format("./%s", first);
}

static int debug(const char *path, const char *token)
{
    struct words command = {0};
    words_add_all(&command,
                  (const char *[]){"gdb", "-q", "-ex", "set breakpoint pending on", "--args",
                                   own_path(), "explore", "--trap", "--replay", token, path, NULL});
    printf("Set any breakpoints, then type run. It stops at the fault.\n");
    (void)fflush(stdout);
    int status = run_command(&command);
    free(command.items);
    return status;
}

int explore_command(int argc, char **argv)
{
    static struct request request = {
        .plan = {.seconds = 30, .preemptions = NO_BOUND, .seed = 1, .deepen = true}};
    static struct schedule schedule;
    settings = (struct settings){.spurious = 1, .cpus = 1, .unroll = 8, .max_steps = 20000};
    parse(&request, argc, argv);
    if (request.token)
        token_read(request.token, &schedule);

    const char *path = build(&request);
    if (request.output)
        return 0;
    if (request.gdb)
        return debug(path, request.token);
    engine_start();
    model_load(path);
    return (int)(request.token ? campaign_replay(&schedule) : campaign_search(&request.plan));
}
