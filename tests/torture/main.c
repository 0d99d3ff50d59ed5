/* Random operations on every primitive, by more threads than processors, under a rain of signals.
 *
 * The work comes in short rounds that all workers must finish, so later traffic cannot repair a
 * lost wake-up: it stalls the round, and the watchdog fails the run. The seed fixes what each
 * worker draws in each round, though not how the kernel interleaves them. */
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "sandbox.h"
#include "torture.h"

#define STALL_LIMIT (20 * SECOND)

static struct worker {
    uint32_t number;
    const char *_Atomic doing;
    uint64_t operations;
} workers[CREW_MAX];

static uint32_t worker_count;
static uint64_t seed;
static lk_barrier boundary;
static atomic_ulong rounds;
static atomic_bool time_is_up;
static bool finished; /* written between the two barriers that end a round */
static atomic_uint departed;

/* A different stream of numbers for each round and each party in it. */
static uint64_t stream(uint64_t round, uint32_t party)
{
    uint64_t state = seed + (round * (CREW_MAX + 1) + party) * UINT64_C(0x9e3779b97f4a7c15);
    state ^= state >> 31;
    return state * UINT64_C(0xd1342543de82ef95);
}

/* A round has anything from two workers to all, and either two ordeals or every one. */
static void play_round(struct worker *worker, uint64_t round)
{
    uint64_t plan = stream(round, CREW_MAX);
    uint64_t random = stream(round, worker->number);
    uint32_t players = 2 + random_below(&plan, random_below(&plan, 2) ? worker_count - 1 : 3);
    uint32_t steps = 1 + random_below(&plan, 60);
    bool mixed = random_below(&plan, 4) == 0;
    uint32_t chosen[2];
    for (size_t i = 0; i < COUNT_OF(chosen); i++)
        chosen[i] = random_below(&plan, ordeal_count);
    if (random_below(&random, 2))
        forget_contention();
    for (uint32_t i = 0; worker->number < players && i < steps; i++) {
        const struct ordeal *ordeal = &ordeals[mixed ? random_below(&random, ordeal_count)
                                                     : chosen[random_below(&random, 2)]];
        atomic_store_explicit(&worker->doing, ordeal->name, memory_order_relaxed);
        errno = 0;
        ordeal->run(&random);
        CHECK_EQ(errno, 0);
        worker->operations++;
    }
    worker->doing = "the end of the round";
}

static void work(void *arg)
{
    for (uint64_t round = 0; !finished; round++) {
        play_round(arg, round);
        if (lk_barrier_wait(&boundary)) {
            ordeals_audit();
            finished = time_is_up;
            rounds++;
        }
        lk_barrier_wait(&boundary);
    }
    departed++;
}

static _Noreturn void report_stall(void)
{
    dprintf(STDERR_FILENO, "torture: round %lu of seed %" PRIu64 " has stalled\n", rounds, seed);
    for (uint32_t i = 0; i < worker_count; i++)
        dprintf(STDERR_FILENO, "  worker %u is in: %s\n", i, workers[i].doing);
    abort();
}

/* Sends the signals and is the watchdog. Signals stop when a round is slow, in case one would
 * rouse a thread whose wake-up was lost. */
static void supervise(struct crew *crew, int64_t duration, bool revoke)
{
    uint64_t random = seed;
    lk_time start = lk_now();
    lk_time progress = start;
    unsigned long seen = 0;
    while (departed < worker_count) {
        lk_time now = lk_now();
        if (rounds != seen) {
            seen = rounds;
            progress = now;
        }
        if (now - progress > STALL_LIMIT)
            report_stall();
        if (revoke && now - start >= duration / 2) {
            revoke_membarrier();
            revoke = false;
        }
        time_is_up = now - start >= duration;
        if (seen % 2 == 0 && now - progress < 100 * MS)
            signal_thread(crew->threads[random_below(&random, worker_count)], SIGUSR1);
        test_sleep(random_below(&random, 300) * US);
    }
}

static _Noreturn void usage(void)
{
    dprintf(STDERR_FILENO,
            "usage: torture [--seconds N] [--seed N] [--membarrier refused|revoked|off]\n");
    _exit(2);
}

static uint64_t number(const char *option, const char *text, uint64_t limit)
{
    char *end;
    errno = 0;
    uint64_t value = strtoull(text, &end, 10);
    if (*text < '0' || *text > '9' || *end != '\0' || errno != 0 || value > limit) {
        dprintf(STDERR_FILENO, "torture: %s takes a whole number up to %" PRIu64 ", not \"%s\"\n",
                option, limit, text);
        usage();
    }
    return value;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {{"seconds", required_argument, NULL, 't'},
                                            {"seed", required_argument, NULL, 's'},
                                            {"membarrier", required_argument, NULL, 'm'},
                                            {0}};
    int64_t seconds = 10;
    enum membarrier_mode mode = MEMBARRIER_ALLOWED;
    seed = (uint64_t)time(NULL);
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == 't')
            seconds = (int64_t)number("--seconds", optarg, INT32_MAX);
        else if (option == 's')
            seed = number("--seed", optarg, UINT64_MAX);
        else if (option == 'm')
            mode = enter_membarrier_mode(optarg, argv);
        else
            usage();
    }
    if (optind != argc)
        usage();

    long wanted = 4 * sysconf(_SC_NPROCESSORS_ONLN) + 4;
    worker_count = wanted < CREW_MAX ? (uint32_t)wanted : CREW_MAX;
    dprintf(STDOUT_FILENO, "torture: seed %" PRIu64 ", %u threads, %" PRId64 " s\n", seed,
            worker_count, seconds);

    struct crew crew = {0};
    ordeals_init();
    handle_signal(SIGUSR1, ordeals_on_signal);
    CHECK_EQ(lk_barrier_init(&boundary, worker_count), 0);
    for (uint32_t i = 0; i < worker_count; i++) {
        workers[i].number = i;
        workers[i].doing = "its start";
        crew_add(&crew, 1, work, &workers[i]);
    }
    supervise(&crew, seconds * SECOND, mode == MEMBARRIER_REVOKED);
    crew_join(&crew);
    ordeals_final_audit();

    uint64_t operations = 0;
    for (uint32_t i = 0; i < worker_count; i++)
        operations += workers[i].operations;
    dprintf(STDOUT_FILENO, "torture: passed %lu rounds, %" PRIu64 " operations\n", rounds,
            operations);
    return 0;
}
