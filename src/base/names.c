#include "base/names.h"
#include "base/hash.h"
#include "base/thread.h"
#include "latchkey/debug.h"

struct lk_name {
    struct lk_name *children[2];
    const void *lock;
    char text[];
};

/* A tree is whole after each store, even if the guard's holder is not forked. */
static void unlock_in_child(void)
{
    lk_names.guard = (struct lk_guard){0};
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(unlock_in_child);
}

/* The link that leads to the lock's entry, or where that would go. Needs the guard. As in the wait
 * table, the hash bits after those that choose the tree steer left or right. */
static struct lk_name **find(const void *lock)
{
    uint64_t path = lk_hash((uintptr_t)lock);
    struct lk_name **link = &lk_names.trees[path >> (64 - LK_NAME_TREE_BITS)];
    for (path <<= LK_NAME_TREE_BITS; *link && (*link)->lock != lock; path <<= 1)
        link = &(*link)->children[path >> 63];
    return link;
}

/* Takes out a leaf from below the entry, which can stand in its place. NULL if there is none. */
static struct lk_name *take_leaf(struct lk_name *entry)
{
    struct lk_name **link = NULL;
    for (; entry->children[0] || entry->children[1]; entry = *link)
        link = &entry->children[!entry->children[0]];
    if (link)
        *link = NULL;
    return link ? entry : NULL;
}

static void copy_text(char *to, const char *from, size_t size)
{
    for (; size > 1 && *from; size--)
        *to++ = *from++;
    *to = '\0';
}

int lk_set_name(const void *lock, const char *name)
{
    struct lk_name *entry = NULL;
    if (name) {
        size_t size = 1;
        while (name[size - 1])
            size++;
        entry = lk_port_alloc(sizeof *entry + size);
        if (!entry)
            return ENOMEM;
        entry->lock = lock;
        copy_text(entry->text, name, size);
    }

    lk_guard_lock(&lk_names.guard);
    struct lk_name **link = find(lock);
    struct lk_name *old = *link;
    if (old && !entry)
        entry = take_leaf(old);
    if (old && entry) {
        entry->children[0] = old->children[0];
        entry->children[1] = old->children[1];
    }
    lk_store(link, entry, LK_RELEASE); /* for a child forked at this moment */
    lk_guard_unlock(&lk_names.guard);

    lk_port_free(old);
    return 0;
}

bool lk_find_name(const void *lock, char *name, size_t size)
{
    lk_guard_lock(&lk_names.guard);
    const struct lk_name *entry = *find(lock);
    if (entry)
        copy_text(name, entry->text, size);
    lk_guard_unlock(&lk_names.guard);
    return entry != NULL;
}
