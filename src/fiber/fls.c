/* Fiber-local storage: for each fiber that uses it, a small hash table keyed by the key's address.
 */
#include "base/hash.h"
#include "fiber/fiber.h"

/* Destructors may store values again, as with POSIX keys. */
enum { FIRST_SIZE = 8, DESTRUCTOR_ROUNDS = 4 };

struct entry {
    const lk_fls_key *key;
    void *value;
};

struct lk_fls {
    size_t size; /* a power of two */
    size_t used;
    struct entry entries[];
};

/* The key's entry, or the empty one where it would go. */
static struct entry *find(struct lk_fls *table, const lk_fls_key *key)
{
    size_t at = (size_t)(lk_hash((uintptr_t)key) >> 32);
    while (table->entries[at % table->size].key && table->entries[at % table->size].key != key)
        at++;
    return &table->entries[at % table->size];
}

static bool make_room(struct lk_fiber_state *self)
{
    struct lk_fls *old = self->locals;
    if (old && 2 * old->used < old->size)
        return true;
    size_t size = old ? 2 * old->size : FIRST_SIZE;
    struct lk_fls *table = lk_port_alloc(sizeof *table + size * sizeof(struct entry));
    if (!table)
        return false;
    table->size = size;
    table->used = old ? old->used : 0;
    for (size_t i = 0; old && i < old->size; i++) {
        if (old->entries[i].key)
            *find(table, old->entries[i].key) = old->entries[i];
    }
    self->locals = table;
    lk_port_free(old);
    return true;
}

int lk_fls_set(const lk_fls_key *key, void *value)
{
    struct lk_fiber_state *self = lk_this_thread()->fiber;
    if (!self)
        return EPERM;
    if (LK_ALONE) /* there is no heap */
        return ENOMEM;
    if (!self->locals || !find(self->locals, key)->key) {
        if (!make_room(self))
            return ENOMEM;
        self->locals->used++;
    }
    *find(self->locals, key) = (struct entry){key, value};
    return 0;
}

void *lk_fls_get(const lk_fls_key *key)
{
    struct lk_fiber_state *self = lk_this_thread()->fiber;
    return !LK_ALONE && self && self->locals ? find(self->locals, key)->value : NULL;
}

void lk_fls_finish(struct lk_fiber_state *self)
{
    for (int round = 0; round < DESTRUCTOR_ROUNDS; round++) {
        for (size_t i = 0; i < self->locals->size; i++) {
            struct entry entry = self->locals->entries[i];
            if (entry.value && entry.key->destructor) {
                self->locals->entries[i].value = NULL;
                entry.key->destructor(entry.value);
            }
        }
    }
    lk_port_free(self->locals);
    self->locals = NULL;
}
