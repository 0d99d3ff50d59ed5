/* A hash table from words to counts. It has no locks: threads may use it at once as long as they
 * keep to different buckets. */
#ifndef TABLE_H
#define TABLE_H

#include "text.h"

struct entry {
    struct entry *next;
    struct span word; /* points into the text */
    size_t count;
};

struct table {
    struct entry **buckets;
    size_t size; /* a power of two */
};

struct summary {
    size_t words;
    size_t distinct;
    const struct entry *commonest; /* NULL in an empty table */
};

struct table table_new(size_t text_length);
void table_free(struct table *table);

size_t table_bucket(const struct table *table, struct span word);
void table_add(struct table *table, size_t bucket, struct span word);

struct summary table_summary(const struct table *table);

/* Whether `table` has exactly the words of `once`, each `times` as often. */
bool table_is_multiple(const struct table *table, const struct table *once, size_t times);

#endif
