#include "common/memo.h"
#include "common/fail.h"

#include <stdlib.h>

struct memo_entry {
    uint64_t key;
    uint32_t value;
};

static struct memo_entry *probe(const struct memo *memo, uint64_t key)
{
    size_t at = key * UINT64_C(0x9e3779b97f4a7c15) >> 32;
    while (memo->entries[at & (memo->size - 1)].value &&
           memo->entries[at & (memo->size - 1)].key != key)
        at++;
    return &memo->entries[at & (memo->size - 1)];
}

uint32_t memo_find(const struct memo *memo, uint64_t key)
{
    return memo->size ? probe(memo, key)->value : 0;
}

void memo_put(struct memo *memo, uint64_t key, uint32_t value)
{
    if (2 * memo->count >= memo->size) {
        struct memo old = *memo;
        memo->size = old.size ? 2 * old.size : 256;
        memo->entries = must_allocate(memo->size * sizeof *memo->entries);
        for (size_t i = 0; i < old.size; i++) {
            if (old.entries[i].value)
                *probe(memo, old.entries[i].key) = old.entries[i];
        }
        free(old.entries);
    }
    struct memo_entry *entry = probe(memo, key);
    memo->count += !entry->value;
    *entry = (struct memo_entry){key, value};
}

void memo_clear(struct memo *memo)
{
    free(memo->entries);
    *memo = (struct memo){0};
}
