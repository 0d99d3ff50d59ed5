#ifndef TESTS_DLOPEN_PLUGIN_H
#define TESTS_DLOPEN_PLUGIN_H

#include <latchkey.h>

struct tally {
    lk_mutex mutex;
    long count;
};

struct plugin {
    void (*add)(struct tally *tally);

    /* Adds 1, but keeps the mutex from calling start() until that many threads are queued on it. */
    void (*add_in_their_way)(struct tally *tally, void (*start)(void), size_t threads);

    /* Adds 1 in each of that many fibers, and returns what lk_run() does. */
    int (*add_in_fibers)(struct tally *tally, int fibers);
};

extern const struct plugin plugin;

#endif
