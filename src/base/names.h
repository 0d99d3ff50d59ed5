/* The side table of lock names. */
#ifndef LK_BASE_NAMES_H
#define LK_BASE_NAMES_H

#include "port/port.h"

enum { LK_NAME_TREE_BITS = LK_TABLE_BITS };

struct lk_names {
    struct lk_guard guard;
    struct lk_name *trees[1 << LK_NAME_TREE_BITS];
};

LK_API extern struct lk_names lk_names;

/* Copies as much of the lock's name as fits. False if it has none. */
bool lk_find_name(const void *lock, char *name, size_t size);

#endif
