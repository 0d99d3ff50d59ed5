/* Compiled twice. The block below is the only difference between the two. */
#include "count.h"

#include <err.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#ifdef USE_PTHREAD
#define count_words count_with_pthread
#define mutex_type pthread_mutex_t
#define MUTEX_INIT PTHREAD_MUTEX_INITIALIZER
#define mutex_lock pthread_mutex_lock
#define mutex_unlock pthread_mutex_unlock
#else
#include <latchkey.h>
#define count_words count_with_latchkey
#define mutex_type lk_mutex
#define MUTEX_INIT LK_INIT
#define mutex_lock lk_mutex_lock
#define mutex_unlock lk_mutex_unlock
#endif

/* A cache line each, so that neither kind gains or loses by its size. */
struct stripe {
    _Alignas(64) mutex_type mutex;
};

struct worker {
    pthread_t thread;
    const struct job *job;
    struct table *table;
    struct stripe *stripes;
    struct span share;
};

static void *work(void *arg)
{
    const struct worker *worker = arg;
    for (size_t pass = 0; pass < worker->job->passes; pass++) {
        struct span rest = worker->share;
        struct span word;
        while (next_word(&rest, &word)) {
            size_t bucket = table_bucket(worker->table, word);
            mutex_type *mutex = &worker->stripes[bucket & (worker->job->locks - 1)].mutex;
            mutex_lock(mutex);
            table_add(worker->table, bucket, word);
            mutex_unlock(mutex);
        }
    }
    return NULL;
}

void count_words(const struct job *job, struct table *table)
{
    struct stripe stripes[MOST_LOCKS];
    for (size_t i = 0; i < job->locks; i++)
        stripes[i] = (struct stripe){MUTEX_INIT};

    struct worker *workers = allocate(job->threads, sizeof *workers);
    for (size_t i = 0; i < job->threads; i++) {
        workers[i] = (struct worker){.job = job,
                                     .table = table,
                                     .stripes = stripes,
                                     .share = slice(job->text, i, job->threads)};
        int error = pthread_create(&workers[i].thread, NULL, work, &workers[i]);
        if (error)
            errx(1, "cannot start thread %zu: %s", i + 1, strerror(error));
    }
    for (size_t i = 0; i < job->threads; i++)
        pthread_join(workers[i].thread, NULL);
    free(workers);
}
