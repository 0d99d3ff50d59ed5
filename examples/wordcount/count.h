/* Counting with several threads that share one table. */
#ifndef COUNT_H
#define COUNT_H

#include "table.h"

enum { MOST_LOCKS = 1024 };

struct job {
    struct span text;
    size_t passes;
    size_t threads;
    size_t locks; /* a power of two up to MOST_LOCKS; lock i guards buckets i, i + locks, ... */
};

/* Both are count.c. */
void count_with_pthread(const struct job *job, struct table *table);
void count_with_latchkey(const struct job *job, struct table *table);

#endif
