#include "base/names.h"
#include "base/hash.h"
#include "base/thread.h"

/* A tree is whole after each store, even if the guard's holder is not forked. */
static void unlock_in_child(void)
{
    lk_names.guard = (struct lk_guard){0};
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(unlock_in_child);
}

struct lk_name **lk_name_link(const void *lock)
{
    uint64_t path = lk_hash((uintptr_t)lock);
    struct lk_name **link = &lk_names.trees[path >> (64 - LK_NAME_TREE_BITS)];
    for (path <<= LK_NAME_TREE_BITS; *link && (*link)->lock != lock; path <<= 1)
        link = &(*link)->children[path >> 63];
    return link;
}

static void copy_text(char *to, const char *from, size_t size)
{
    for (; size > 1 && *from; size--)
        *to++ = *from++;
    *to = '\0';
}

bool lk_find_name(const void *lock, char *name, size_t size)
{
    if (!LK_TIME_SHARED) /* there is no memory for names */
        return false;
    lk_guard_lock(&lk_names.guard);
    const struct lk_name *entry = *lk_name_link(lock);
    if (entry)
        copy_text(name, entry->text, size);
    lk_guard_unlock(&lk_names.guard);
    return entry != NULL;
}
