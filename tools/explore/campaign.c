#include "campaign.h"
#include "common/fail.h"
#include "common/text.h"
#include "engine/races.h"
#include "engine/trace.h"
#include "model/model.h"
#include "outcomes.h"
#include "token.h"

#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { TICK_US = 100000, TICKS_OF_GRACE = 5, SHALLOWEST_UNROLL = 2, DEEPEST_UNROLL = 2048 };

/* The steps to spend on unrolling a loop that waits, once that is known to leave some turns out.
 * Not a time, so that the verdict is the same on a busy machine. */
enum { PATIENCE = 10000000 };

/* How a search ended. */
enum stop { EXHAUSTED, GIVEN_UP, OUT_OF_TIME, OUT_OF_EXECUTIONS, BY_USER, AT_FAULT, AT_UNKNOWN };

static const struct plan *plan;
static double start_time;
static uint64_t executions; /* of all searches together */
static uint64_t redundant;
static uint64_t steps;
static uint64_t give_up_at = UINT64_MAX; /* in steps */

/* Shared with the signal handlers. */
static volatile double stop_time = INFINITY;
static volatile sig_atomic_t ticked;
static volatile sig_atomic_t late_ticks;
static volatile sig_atomic_t user_has_stopped;

static double elapsed(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9 - start_time;
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    (void)info;
    ticked = true;
    if (number != SIGALRM)
        user_has_stopped = true;
    if (user_has_stopped || elapsed() >= stop_time)
        engine_interrupt(++late_ticks > TICKS_OF_GRACE);
    engine_sample(context);
}

static void start_clock(void)
{
    start_time = elapsed();
    /* The handler may never return, so it must leave no signal blocked. */
    struct sigaction action = {.sa_sigaction = on_signal,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART};
    sigaction(SIGALRM, &action, NULL);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, TICK_US}, {0, TICK_US}}, NULL);
}

/* With NULL, clears the line. */
static void show_progress(const char *search)
{
    static double next = 2;
    bool terminal = isatty(STDERR_FILENO);
    if (terminal && next > 2)
        (void)fputs("\r\033[K", stderr);
    if (!search || (elapsed() < next && !(terminal && next > 2)))
        return;
    (void)fprintf(stderr, "%s: %" PRIu64 " executions in %.0f s%s", search, executions, elapsed(),
                  terminal ? "" : "\n");
    next = elapsed() + 10;
}

/* Runs the current search from its start until this share of the budget is gone. */
static enum stop run(const char *name, double share, void (*restart)(void))
{
    stop_time = plan->seconds > 0 ? plan->seconds * share : INFINITY;
    late_ticks = 0;
    restart();
    for (bool waited_long = false;;) {
        if (plan->max_executions && executions >= plan->max_executions)
            return OUT_OF_EXECUTIONS;
        enum ending ending = execute(model_main);
        executions++;
        steps += event_count;
        waited_long = waited_long || result.waited_long;
        redundant += ending == REDUNDANT;
        if (ending == FAULT || ending == CANNOT_MODEL)
            return ending == FAULT ? AT_FAULT : AT_UNKNOWN;
        if (ending == COMPLETED && plan->outcomes)
            outcomes_add(output_text());
        if (ending == RESTART)
            restart();
        else if (ending != INTERRUPTED && !search_advance())
            return EXHAUSTED;
        if (late_ticks)
            return user_has_stopped ? BY_USER : OUT_OF_TIME;
        if (steps > give_up_at && waited_long && (search_cuts() & CUT_UNROLL))
            return GIVEN_UP;
        if (ticked) {
            ticked = false;
            show_progress(name);
        }
    }
}

/* What was done, a line for each search, for a verdict that is not complete. */
static char *summary;

__attribute__((format(printf, 1, 2))) static void add_to_summary(const char *format, ...)
{
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    char *longer = must_format("%s  %s\n", summary ? summary : "", line);
    free(summary);
    summary = longer;
}

static void summarise_cuts(unsigned cuts, uint32_t unroll)
{
    if (cuts & CUT_UNROLL)
        add_to_summary("a loop that rereads a value and keeps count was explored for only %u turns "
                       "(--unroll)",
                       unroll);
    if (cuts & CUT_STEPS)
        add_to_summary("a thread was stopped after %u step%s (--max-steps)", settings.max_steps,
                       plural(settings.max_steps));
    if (cuts & CUT_CHOICES)
        add_to_summary("a choice among more than 64 stores or threads tried only 64");
    if (cuts & CUT_RACE)
        add_to_summary("a race on a block of memory, as by memcpy, was not tried in both orders");
}

static void summarise_stop(const char *search, enum stop stop)
{
    if (stop == OUT_OF_TIME)
        add_to_summary("%s ran out of time (--time)", search);
    else if (stop == OUT_OF_EXECUTIONS)
        add_to_summary("%s reached the limit on executions (--max-executions)", search);
    else if (stop == BY_USER)
        add_to_summary("%s was interrupted", search);
}

static enum stop search_unrolled(double share, uint32_t unroll, bool may_give_up)
{
    settings.unroll = unroll;
    give_up_at = may_give_up ? steps + PATIENCE : UINT64_MAX;
    enum stop stop = run("exhaustive search", share, search_exhaustively);
    give_up_at = UINT64_MAX;
    return stop;
}

/* A loop that counts to a limit is explored in full once the unrolling passes that limit. One that
 * has no limit is explored as far as is cheap. */
static enum stop search_all(double share)
{
    uint32_t unroll = settings.unroll;
    bool deepen = plan->deepen;
    enum stop stop = search_unrolled(share, unroll, deepen);
    if (stop == GIVEN_UP) {
        deepen = false;
        unroll = SHALLOWEST_UNROLL;
        stop = search_unrolled(share, unroll, false);
    }
    summarise_stop("the exhaustive search", stop);
    unsigned cuts = search_cuts();
    if (stop != EXHAUSTED)
        return stop;
    while (cuts == CUT_UNROLL && deepen && unroll < DEEPEST_UNROLL) {
        stop = search_unrolled(share, 4 * unroll, true);
        if (stop == AT_FAULT || stop == AT_UNKNOWN)
            return stop;
        summarise_stop("a search of more turns", stop);
        if (stop != EXHAUSTED)
            break;
        cuts = search_cuts();
        unroll = settings.unroll;
    }
    summarise_cuts(cuts, unroll);
    return EXHAUSTED;
}

static uint32_t bound;

static void restart_bounded(void)
{
    search_with_bound(bound);
}

static enum stop search_bounded(double share, uint32_t first, uint32_t last)
{
    enum stop stop;
    for (bound = first;; bound++) {
        stop = run("bounded search", share, restart_bounded);
        if (stop != EXHAUSTED || !(search_cuts() & CUT_BOUND) || bound == last)
            break;
    }
    if (stop == EXHAUSTED && !search_cuts()) { /* the bound left nothing out */
        free(summary);
        summary = NULL;
    } else if (stop == EXHAUSTED ? search_cuts() & CUT_BOUND : bound > first) {
        add_to_summary("every execution with at most %u preemptions or stale reads was tried "
                       "(--preemptions)",
                       bound - (stop != EXHAUSTED));
    }
    summarise_stop("the bounded search", stop);
    summarise_cuts(search_cuts(), settings.unroll);
    return stop;
}

static void restart_random(void)
{
    search_at_random(plan->seed);
}

static enum stop search_randomly(void)
{
    uint64_t before = executions;
    enum stop stop = run("random search", 1, restart_random);
    add_to_summary("%" PRIu64 " random execution%s tried (--seed %" PRIu64 ")", executions - before,
                   executions - before == 1 ? " was" : "s were", plan->seed);
    summarise_stop("the random search", stop);
    return stop;
}

static enum stop follow_plan(void)
{
    switch (plan->method) {
    case ONLY_EXHAUSTIVE:
        return search_all(1);
    case ONLY_BOUNDED:
        return search_bounded(1, 0, plan->preemptions);
    case ONLY_UNREDUCED:
        return search_bounded(1, NO_BOUND, NO_BOUND);
    case ONLY_RANDOM:
        return search_randomly();
    default:
        break;
    }
    uint32_t unroll = settings.unroll;
    enum stop stop = search_all(4.0 / 6);
    if (stop != OUT_OF_TIME)
        return stop;
    settings.unroll = unroll;
    stop = search_bounded(5.0 / 6, 0, NO_BOUND);
    return stop == OUT_OF_TIME ? search_randomly() : stop;
}

static enum ending trace(const struct schedule *schedule)
{
    stop_time = INFINITY;
    tracing = true;
    enum ending ending;
    uint32_t room;
    do {
        room = thread_room;
        search_replay(schedule);
        ending = execute(model_main);
    } while (thread_room != room);
    return ending;
}

static void print_output(void)
{
    const char *text = output_text();
    if (*text)
        printf("\nThe program printed:\n%s%s", text, text[strlen(text) - 1] == '\n' ? "" : "\n");
}

static enum verdict report_unknown(void)
{
    printf("CANNOT MODEL: %s\n", result.detail);
    trace_print_place(result.here);
    return NOT_MODELLED;
}

/* Runs the latest execution again, to describe it. */
static enum verdict report_latest(void)
{
    struct result found = result;
    char *token = token_write(search_schedule());
    struct schedule schedule = {0};
    token_read(token, &schedule);
    if (trace(&schedule) != found.ending) {
        result = found;
        if (found.ending == FAULT)
            printf("(The fault did not repeat under the same schedule.)\n");
    }
    free(schedule.moves);
    if (found.ending == FAULT) {
        races_print();
        trace_print_fault();
        print_output();
        printf("\nFound in execution %" PRIu64 ". To run it again, add: --replay %s\n", executions,
               token);
    }
    free(token);
    return found.ending == FAULT ? FOUND_FAULT : report_unknown();
}

enum verdict campaign_search(const struct plan *chosen)
{
    plan = chosen;
    start_clock();
    enum stop stop = follow_plan();
    show_progress(NULL);
    if (stop == AT_FAULT || stop == AT_UNKNOWN)
        return report_latest();

    outcomes_print();
    races_print();
    printf("%s: no fault in %" PRIu64 " execution%s (%" PRIu64 " redundant), %.2f s\n%s",
           summary ? "INCOMPLETE" : "COMPLETE", executions, plural(executions), redundant,
           elapsed(), summary ? summary : "");
    if (program.has_assembly)
        printf("  inline assembly and volatile accesses were taken as x86-64 runs them\n");
    return summary ? CUT_SHORT : CLEAN;
}

enum verdict campaign_replay(const struct schedule *schedule)
{
    if (!stop_in_debugger)
        start_clock();
    enum ending ending = trace(schedule);
    if (ending == CANNOT_MODEL)
        return report_unknown();
    if (ending == FAULT) {
        races_print();
        if (!stop_in_debugger)
            trace_print_fault();
        print_output();
        return FOUND_FAULT;
    }
    if (search_replay_misfit() || ending == RESTART)
        fail("the replay token does not fit this program; has it, or a compiler flag, changed?");
    printf("INCOMPLETE: no fault in the one execution that was replayed\n");
    return CUT_SHORT;
}
