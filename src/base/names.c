#include "base/names.h"
#include "base/hash.h"
#include "base/thread.h"
#include "latchkey/debug.h"

struct lk_name {
    struct lk_name *next;
    const void *lock;
    char text[];
};

/* A chain changes by a single store, so it is whole even if the guard's holder is not forked. */
static void unlock_in_child(void)
{
    lk_names.guard = (struct lk_guard){0};
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(unlock_in_child);
}

/* The link that leads to the lock's entry, or that ends its chain. Needs the guard. */
static struct lk_name **find(const void *lock)
{
    struct lk_name **link = &lk_names.chains[lk_hash((uintptr_t)lock) >> (64 - LK_NAME_CHAIN_BITS)];
    while (*link && (*link)->lock != lock)
        link = &(*link)->next;
    return link;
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
    struct lk_name *rest = old ? old->next : NULL;
    if (entry)
        entry->next = rest;
    lk_store(link, entry ? entry : rest, LK_RELEASE); /* for a child forked at this moment */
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
