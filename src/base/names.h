/* The side table of lock names. */
#ifndef LK_BASE_NAMES_H
#define LK_BASE_NAMES_H

#include "port/port.h"

enum { LK_NAME_TREE_BITS = LK_TABLE_BITS };

struct lk_name {
    struct lk_name *children[2];
    const void *lock;
    char text[];
};

struct lk_names {
    struct lk_guard guard;
    struct lk_name *trees[1 << LK_NAME_TREE_BITS];
};

LK_API extern struct lk_names lk_names;

/* The link that leads to the lock's entry, or where that would go. Needs the guard. As in the wait
 * table, the hash bits after those that choose the tree steer left or right. */
struct lk_name **lk_name_link(const void *lock);

/* Copies as much of the lock's name as fits. False if it has none. */
bool lk_find_name(const void *lock, char *name, size_t size);

#endif
