#include "table.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { TEXT_PER_BUCKET = 32, FEWEST_BUCKETS = 1024 };

struct table table_new(size_t text_length)
{
    size_t size = FEWEST_BUCKETS;
    while (size < text_length / TEXT_PER_BUCKET)
        size *= 2;
    return (struct table){allocate(size, sizeof(struct entry *)), size};
}

void table_free(struct table *table)
{
    for (size_t i = 0; i < table->size; i++) {
        for (struct entry *entry = table->buckets[i], *next; entry; entry = next) {
            next = entry->next;
            free(entry);
        }
    }
    free(table->buckets);
}

/* The Fowler-Noll-Vo hash, FNV-1a. */
size_t table_bucket(const struct table *table, struct span word)
{
    uint32_t hash = 2166136261U;
    for (size_t i = 0; i < word.length; i++)
        hash = (hash ^ (unsigned char)word.start[i]) * 16777619U;
    return hash & (table->size - 1);
}

/* The link to the word's entry, or else the null link that ends its bucket. */
static struct entry **find(const struct table *table, size_t bucket, struct span word)
{
    struct entry **link = &table->buckets[bucket];
    while (*link && ((*link)->word.length != word.length ||
                     memcmp((*link)->word.start, word.start, word.length) != 0))
        link = &(*link)->next;
    return link;
}

void table_add(struct table *table, size_t bucket, struct span word)
{
    struct entry **link = find(table, bucket, word);
    if (!*link) {
        *link = allocate(1, sizeof **link);
        (*link)->word = word;
    }
    (*link)->count++;
}

struct summary table_summary(const struct table *table)
{
    struct summary summary = {0, 0, NULL};
    for (size_t i = 0; i < table->size; i++) {
        for (const struct entry *entry = table->buckets[i]; entry; entry = entry->next) {
            summary.words += entry->count;
            summary.distinct++;
            if (!summary.commonest || entry->count > summary.commonest->count)
                summary.commonest = entry;
        }
    }
    return summary;
}

bool table_is_multiple(const struct table *table, const struct table *once, size_t times)
{
    for (size_t i = 0; i < once->size; i++) {
        for (const struct entry *entry = once->buckets[i]; entry; entry = entry->next) {
            const struct entry *twin = *find(table, table_bucket(table, entry->word), entry->word);
            if (!twin || twin->count != entry->count * times)
                return false;
        }
    }
    return table_summary(table).distinct == table_summary(once).distinct;
}
