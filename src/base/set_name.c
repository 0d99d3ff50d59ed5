#include "base/names.h"
#include "base/thread.h"
#include "latchkey/debug.h"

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
        __builtin_memcpy(entry->text, name, size);
    }

    lk_guard_lock(&lk_names.guard);
    struct lk_name **link = lk_name_link(lock);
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
