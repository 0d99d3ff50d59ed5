/* Prints the checksum and size of every file under the given paths, as cksum does.
 *
 *     walker --paths--> hashers --results--> printer
 *
 * At the end of the work, each stage closes the channel after it. Ctrl-C cancels a token instead:
 * the walker and the hashers stop where they are, and the printer prints what was finished. */
#include <latchkey.h>

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <getopt.h>
#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DEFAULT_HASHERS = 4, MOST_HASHERS = 256, CAPACITY = 64, BLOCK = 64 * 1024 };

static const char usage[] = "usage: pipeline [--threads N] PATH...";

/* What both channels carry. Whoever holds a job owns its path. */
struct job {
    char *path;
    int error;    /* an errno value, or NOT_REGULAR */
    uint32_t crc; /* these two are the hasher's */
    uint64_t size;
};

enum { NOT_REGULAR = -1 };

struct pipeline {
    FTS *tree;
    lk_chan *paths;
    lk_chan *results;
    atomic_size_t hashers_left;
};

static lk_cancel stop;

static void on_interrupt(int number)
{
    (void)number;
    lk_cancel_request(&stop);
}

/* The walker */

/* Below the paths that were named, links and special files are passed over in silence. */
static bool make_job(const FTSENT *entry, struct job *job)
{
    int kind = entry->fts_info;
    bool failed = kind == FTS_DNR || kind == FTS_ERR || kind == FTS_NS;
    bool named = entry->fts_level == FTS_ROOTLEVEL && kind != FTS_D && kind != FTS_DP;
    if (kind != FTS_F && !failed && !named)
        return false;
    *job = (struct job){.path = strdup(entry->fts_path)};
    if (!job->path)
        err(1, "cannot copy a path");
    if (kind != FTS_F)
        job->error = failed ? entry->fts_errno : NOT_REGULAR;
    return true;
}

static void *walk(void *arg)
{
    struct pipeline *pipeline = arg;
    LK_SCOPED_CANCEL(&stop);
    /* A token ends only waits, so a stage that is busy has to ask. */
    while (!lk_cancel_requested(&stop)) {
        errno = 0;
        const FTSENT *entry = fts_read(pipeline->tree);
        if (!entry && errno)
            err(1, "cannot walk the directories");
        if (!entry)
            break;
        struct job job;
        if (make_job(entry, &job) && lk_chan_send_until(pipeline->paths, &job, LK_FOREVER) != 0)
            free(job.path); /* a refused item is still ours */
    }
    lk_chan_close(pipeline->paths);
    return NULL;
}

/* The hashers. The checksum is the CRC that POSIX defines for cksum. */

static uint32_t crc_table[256];

static void fill_crc_table(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte << 24;
        for (int bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc >> 31 ? 0x04c11db7 : 0);
        crc_table[byte] = crc;
    }
}

static uint32_t add_byte(uint32_t crc, uint8_t byte)
{
    return crc << 8 ^ crc_table[crc >> 24 ^ byte];
}

/* Returns 0, ECANCELED, or the error of a read. */
static int checksum(int file, struct job *job)
{
    uint8_t block[BLOCK];
    uint32_t crc = 0;
    for (ssize_t count; (count = read(file, block, sizeof block)) != 0;) {
        if (count < 0)
            return errno;
        if (lk_cancel_requested(&stop))
            return ECANCELED;
        for (ssize_t i = 0; i < count; i++)
            crc = add_byte(crc, block[i]);
        job->size += (uint64_t)count;
    }
    for (uint64_t size = job->size; size; size >>= 8)
        crc = add_byte(crc, (uint8_t)size);
    job->crc = ~crc;
    return 0;
}

static int hash_file(struct job *job)
{
    int file = open(job->path, O_RDONLY);
    if (file < 0)
        return errno;
    int error = checksum(file, job);
    close(file);
    return error;
}

static void *hash(void *arg)
{
    struct pipeline *pipeline = arg;
    LK_SCOPED_CANCEL(&stop);
    struct job job;
    while (!lk_cancel_requested(&stop) &&
           lk_chan_recv_until(pipeline->paths, &job, LK_FOREVER) == 0) {
        if (!job.error)
            job.error = hash_file(&job);
        lk_chan_send(pipeline->results, &job); /* no deadline, so never cancelled or lost */
    }
    if (--pipeline->hashers_left == 0)
        lk_chan_close(pipeline->results);
    return NULL;
}

/* The printer */

struct totals {
    size_t printed;
    bool failed;
};

static struct totals print(lk_chan *results)
{
    struct totals totals = {0};
    struct job job;
    while (lk_chan_recv(results, &job) == 0) {
        if (job.error == 0) {
            if (printf("%" PRIu32 " %" PRIu64 " %s\n", job.crc, job.size, job.path) < 0 ||
                fflush(stdout) != 0)
                err(1, "cannot write the output");
            totals.printed++;
        } else if (job.error != ECANCELED) {
            warnx("cannot read %s: %s", job.path,
                  job.error == NOT_REGULAR ? "Not a regular file" : strerror(job.error));
            totals.failed = true;
        }
        free(job.path);
    }
    return totals;
}

/* Returns the number of hashers. */
static size_t parse_options(int argc, char **argv)
{
    static const struct option options[] = {{"threads", required_argument, NULL, 't'}, {0}};
    long hashers = DEFAULT_HASHERS;
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option != 't')
            errx(2, "%s", usage);
        char *end;
        hashers = strtol(optarg, &end, 10);
        if (*end || hashers < 1 || hashers > MOST_HASHERS)
            errx(2, "--threads takes a number from 1 to %d, not '%s'", MOST_HASHERS, optarg);
    }
    if (optind == argc)
        errx(2, "%s", usage);
    return (size_t)hashers;
}

static struct totals run(char *const *roots, size_t hashers)
{
    struct pipeline pipeline = {.paths = lk_chan_new(sizeof(struct job), CAPACITY),
                                .results = lk_chan_new(sizeof(struct job), CAPACITY),
                                .hashers_left = hashers};
    if (!pipeline.paths || !pipeline.results)
        err(1, "cannot make the channels");
    pipeline.tree = fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, NULL);
    if (!pipeline.tree)
        err(1, "cannot walk those paths");

    pthread_t threads[1 + MOST_HASHERS];
    for (size_t i = 0; i <= hashers; i++) {
        errno = pthread_create(&threads[i], NULL, i == 0 ? walk : hash, &pipeline);
        if (errno)
            err(1, "cannot start a thread");
    }
    struct totals totals = print(pipeline.results);
    for (size_t i = 0; i <= hashers; i++)
        pthread_join(threads[i], NULL);

    for (struct job job; lk_chan_recv(pipeline.paths, &job) == 0;)
        free(job.path);
    lk_chan_free(pipeline.paths);
    lk_chan_free(pipeline.results);
    fts_close(pipeline.tree);
    return totals;
}

int main(int argc, char **argv)
{
    size_t hashers = parse_options(argc, argv);
    fill_crc_table();
    /* The handler runs once, so a second Ctrl-C ends the program even if its output is blocked. */
    struct sigaction action = {.sa_handler = on_interrupt,
                               .sa_flags = (int)(SA_RESTART | SA_RESETHAND)};
    sigaction(SIGINT, &action, NULL);

    struct totals totals = run(argv + optind, hashers);
    if (lk_cancel_requested(&stop)) {
        warnx("interrupted; files finished: %zu", totals.printed);
        raise(SIGINT); /* so that a shell knows to stop its script too */
    }
    return totals.failed;
}
