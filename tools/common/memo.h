/* A table from hashes to small numbers, which only grows. Starts as zero. */
#ifndef COMMON_MEMO_H
#define COMMON_MEMO_H

#include <stddef.h>
#include <stdint.h>

struct memo {
    struct memo_entry *entries;
    size_t size;
    size_t count;
};

/* 0 if the key has no value. */
uint32_t memo_find(const struct memo *memo, uint64_t key);
void memo_put(struct memo *memo, uint64_t key, uint32_t value);
void memo_clear(struct memo *memo);

#endif
