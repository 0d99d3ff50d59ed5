/* Counts the words of files with several threads that share one table, on pthread mutexes and on
 * Latchkey's. Checks the results against a count by one thread, and says which was faster. */
#include "count.h"
#include "verdict.h"

#include <latchkey.h>

#include <err.h>
#include <getopt.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

enum { DEFAULT_THREADS = 8, MILLISECONDS_A_ROW = 2500 };

/* The size of one run. A smaller input is passed over again, and a larger one is cut up. */
enum { WORDS_TO_TIME = 150000, BYTES_TO_TIME = 4000000 };

static const char usage[] = "usage: wordcount [--threads N] [--passes N] [FILE...]";

/* The C library's and the kernel's headers: whoever compiled this has them. */
static const char default_files[] = "/usr/include/{,linux/}*.h";

static size_t parse_count(const char *option, const char *text, long most)
{
    char *end;
    long value = strtol(text, &end, 10);
    if (*end || value < 1 || value > most)
        errx(2, "%s takes a number from 1 to %ld, not '%s'", option, most, text);
    return (size_t)value;
}

static void parse_options(int argc, char **argv, struct job *job)
{
    static const struct option options[] = {{"threads", required_argument, NULL, 't'},
                                            {"passes", required_argument, NULL, 'p'},
                                            {"help", no_argument, NULL, 'h'},
                                            {NULL, 0, NULL, 0}};
    int option;
    while ((option = getopt_long(argc, argv, "", options, NULL)) != -1) {
        if (option == 't') {
            job->threads = parse_count("--threads", optarg, 10000);
        } else if (option == 'p') {
            job->passes = parse_count("--passes", optarg, 1000000000);
        } else if (option == 'h') {
            puts(usage);
            exit(0);
        } else {
            errx(2, "%s", usage);
        }
    }
}

static char *read_input(char *const *paths, size_t count, size_t *length)
{
    glob_t found = {0};
    if (count == 0) {
        glob("/usr/include/*.h", 0, NULL, &found); /* braces are not POSIX */
        glob("/usr/include/linux/*.h", GLOB_APPEND, NULL, &found);
        if (found.gl_pathc == 0)
            errx(1, "nothing matches %s: name some files", default_files);
        printf("No files named, so reading %s\n", default_files);
        paths = found.gl_pathv;
        count = found.gl_pathc;
    }
    char *bytes = read_files(paths, count, length);
    printf("%zu file%s, %zu bytes\n", count, count == 1 ? "" : "s", *length - count);
    globfree(&found);
    return bytes;
}

static struct table count_alone(struct span text)
{
    struct table table = table_new(text.length);
    struct span word;
    while (next_word(&text, &word))
        table_add(&table, table_bucket(&table, word), word);
    return table;
}

/* One kind of lock, with the table that its runs add to. */
struct side {
    const char *name;
    void (*count)(const struct job *, struct table *);
    struct table table;
    double milliseconds[MOST_PAIRS];
};

static void time_run(struct side *side, const struct job *job, size_t pair)
{
    lk_time start = lk_now();
    side->count(job, &side->table);
    side->milliseconds[pair] = (double)(lk_now() - start) / 1e6;
}

static void check_and_free(struct side *side, const struct table *expected, size_t times)
{
    if (!table_is_multiple(&side->table, expected, times))
        errx(1, "the counts made on %s locks are wrong", side->name);
    table_free(&side->table);
}

/* A machine's speed drifts, but little between two short runs. So a pair of runs counts just one
 * piece of the text, and gives a ratio of its own. `pieces` is odd, so that in a round of twice as
 * many pairs each kind of lock goes first once on each piece. */
static void compare_locks(struct job job, size_t locks, size_t pieces, const struct table *expected)
{
    struct span text = job.text;
    struct side theirs = {"pthread", count_with_pthread, table_new(text.length), {0}};
    struct side ours = {"Latchkey", count_with_latchkey, table_new(text.length), {0}};
    double ratios[MOST_PAIRS];
    size_t round = 2 * pieces;
    size_t pairs = 0;
    job.locks = locks;
    lk_time end = lk_now() + (lk_time)MILLISECONDS_A_ROW * 1000000;
    do {
        job.text = slice(text, pairs % pieces, pieces);
        time_run(pairs % 2 ? &ours : &theirs, &job, pairs);
        time_run(pairs % 2 ? &theirs : &ours, &job, pairs);
        ratios[pairs] = theirs.milliseconds[pairs] / ours.milliseconds[pairs];
        pairs++;
    } while (pairs % round || pairs < FEWEST_PAIRS ||
             (pairs + round <= MOST_PAIRS && lk_now() < end));
    check_and_free(&theirs, expected, pairs / pieces * job.passes);
    check_and_free(&ours, expected, pairs / pieces * job.passes);

    struct estimate speed_up = estimate_median(ratios, pairs);
    printf("%5zu %6zu %8.1f ms %8.1f ms %8.2fx %6.2fx to %.2fx   %s\n", locks, pairs,
           estimate_median(theirs.milliseconds, pairs).median,
           estimate_median(ours.milliseconds, pairs).median, speed_up.median, speed_up.low,
           speed_up.high, verdict(speed_up));
}

static size_t passes_to_time(size_t words, size_t bytes)
{
    size_t by_words = WORDS_TO_TIME / words;
    size_t by_bytes = BYTES_TO_TIME / bytes;
    return 1 + (by_words < by_bytes ? by_words : by_bytes);
}

/* Odd, and few enough for one round of compare_locks(). */
static size_t pieces_to_time(size_t words)
{
    size_t pieces = words / WORDS_TO_TIME;
    size_t most = MOST_PAIRS / 2 - 2;
    return (pieces < most ? pieces : most) | 1;
}

static void report(struct job job, const struct table *expected)
{
    struct summary summary = table_summary(expected);
    if (!summary.commonest) {
        puts("0 words, so there is nothing to time.");
        return;
    }
    struct span word = summary.commonest->word;
    printf("%zu words, %zu distinct; the commonest is \"%.*s\", %zu times\n", summary.words,
           summary.distinct, word.length < 40 ? (int)word.length : 40, word.start,
           summary.commonest->count);

    if (job.passes == 0)
        job.passes = passes_to_time(summary.words, job.text.length);
    if (job.passes > 1)
        printf("Each run makes %zu passes, to last long enough to time.\n", job.passes);
    size_t pieces = pieces_to_time(summary.words);
    if (pieces > 1)
        printf("Each run counts one of %zu pieces of the input, to be short.\n", pieces);
    printf("Threads sharing the table: %zu. Each figure is a median over pairs of runs.\n\n",
           job.threads);

    printf("%5s %6s %11s %11s %9s %16s   %s\n", "locks", "pairs", "pthread", "Latchkey", "speed-up",
           "95% interval", "verdict");
    compare_locks(job, 1, pieces, expected);
    compare_locks(job, MOST_LOCKS, pieces, expected);
    printf("\nA tie is a speed-up within %d%% of 1x, or one whose interval includes 1x.\n",
           TIE_PERCENT);
    puts("The counts agree, word for word.");
}

int main(int argc, char **argv)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    struct job job = {.threads = DEFAULT_THREADS};
    parse_options(argc, argv, &job);
    char *bytes = read_input(argv + optind, (size_t)(argc - optind), &job.text.length);
    job.text.start = bytes;

    struct table expected = count_alone(job.text);
    report(job, &expected);
    table_free(&expected);
    free(bytes);
    return 0;
}
