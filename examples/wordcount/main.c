/* Counts the words of files with several threads that share one table, on pthread mutexes and on
 * Latchkey's. Checks each result against a count by one thread, and prints the times. */
#include "count.h"

#include <latchkey.h>

#include <err.h>
#include <getopt.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

enum { DEFAULT_THREADS = 8, WORDS_TO_TIME = 4000000, BYTES_TO_TIME = 100000000, RUNS = 3 };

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
        if (glob(default_files, GLOB_BRACE, NULL, &found) != 0)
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

static double time_count(const char *name, void (*count)(const struct job *, struct table *),
                         const struct job *job, const struct table *expected)
{
    struct table table = table_new(job->text.length);
    lk_time start = lk_now();
    count(job, &table);
    double milliseconds = (double)(lk_now() - start) / 1e6;
    if (!table_is_multiple(&table, expected, job->passes))
        errx(1, "the counts made on %s locks are wrong", name);
    table_free(&table);
    return milliseconds;
}

static int compare_times(const void *a, const void *b)
{
    double first = *(const double *)a;
    double second = *(const double *)b;
    return (first > second) - (first < second);
}

static double median(double times[RUNS])
{
    qsort(times, RUNS, sizeof *times, compare_times);
    return times[RUNS / 2];
}

static void compare_locks(struct job job, size_t locks, const struct table *expected)
{
    double theirs[RUNS];
    double ours[RUNS];
    job.locks = locks;
    for (int run = 0; run < RUNS; run++) {
        theirs[run] = time_count("pthread", count_with_pthread, &job, expected);
        ours[run] = time_count("Latchkey", count_with_latchkey, &job, expected);
    }
    printf("%18zu %9.1f ms %9.1f ms %8.2fx\n", locks, median(theirs), median(ours),
           median(theirs) / median(ours));
}

static size_t passes_to_time(size_t words, size_t bytes)
{
    size_t by_words = WORDS_TO_TIME / words;
    size_t by_bytes = BYTES_TO_TIME / bytes;
    return 1 + (by_words < by_bytes ? by_words : by_bytes);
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
        printf("Each run makes %zu passes over the input, to last long enough to time.\n",
               job.passes);
    printf("Threads sharing the table: %zu. Each time is the median of %d runs.\n\n", job.threads,
           RUNS);

    printf("%18s %12s %12s %9s\n", "locks on the table", "pthread", "Latchkey", "speed-up");
    compare_locks(job, 1, expected);
    compare_locks(job, MOST_LOCKS, expected);
    puts("\nThe counts agree, word for word.");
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
