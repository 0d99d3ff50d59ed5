/* Which lock is which. A new lock at an old address continues the old record if the same stack made
 * both, so that a loop which makes millions needs few. */
#include "profile/inside/store.h"

#include <unistd.h>

struct key {
    watch_ref owner;
    watch_ref origin;
    uintptr_t address;
    uint8_t kind;
};

/* A lock without spare bytes cannot remember its origin, and is known by address alone. */
static bool is_by_address(const struct key *key)
{
    return key->address && (key->kind >= WATCH_NATIVE || !key->owner);
}

static watch_ref search(watch_ref ref, const struct key *key)
{
    while (ref) {
        const struct profile_lock *lock = watch_at(ref);
        if (lock->address == key->address && lock->owner == key->owner && lock->kind == key->kind &&
            (lock->origin == key->origin || is_by_address(key)))
            break;
        ref = lock->next;
    }
    return ref;
}

static watch_ref create(const struct key *key)
{
    watch_ref ref = watch_allocate(sizeof(struct profile_lock));
    if (ref) {
        *(struct profile_lock *)watch_at(ref) =
            (struct profile_lock){.self = ref,
                                  .owner = key->owner,
                                  .origin = key->origin,
                                  .address = key->address,
                                  .place = key->address ? watch_place_of(key->address) : 0,
                                  .pid = getpid(),
                                  .kind = key->kind};
    }
    return ref;
}

/* Makes the record if there is none and fewer than `most` locks have one. */
static watch_ref find(const struct key *key, uint32_t most)
{
    struct profile_root *root = watch_root();
    uint64_t hash =
        watch_hash(watch_hash(key->owner, key->address), is_by_address(key) ? 0 : key->origin);
    watch_ref *chain = &root->lock_chains[(hash >> 32) % PROFILE_LOCK_CHAINS];
    watch_ref first = watch_first(chain);
    watch_ref ours = 0;
    for (;;) {
        watch_ref found = search(first, key);
        if (found)
            return found;
        if (!ours &&
            (__atomic_load_n(&root->locks, __ATOMIC_RELAXED) >= most || !(ours = create(key))))
            return 0;
        ((struct profile_lock *)watch_at(ours))->next = first;
        /* Pairs with watch_first(). */
        if (__atomic_compare_exchange_n(chain, &first, ours, false, __ATOMIC_ACQ_REL,
                                        __ATOMIC_ACQUIRE))
            break;
    }
    if (key->address)
        __atomic_fetch_add(&root->locks, 1, __ATOMIC_RELAXED);
    return ours;
}

static watch_ref find_or_group(struct key key, bool contended)
{
    watch_ref ref = find(&key, contended ? 2 * PROFILE_LOCKS : PROFILE_LOCKS);
    if (ref)
        return ref;
    uint32_t limit = contended ? PROFILE_LIMIT_CONTENDED_LOCKS : PROFILE_LIMIT_LOCKS;
    if (!(__atomic_load_n(&watch_region->limits, __ATOMIC_RELAXED) & limit))
        watch_limit(limit);
    key.address = 0;
    return find(&key, UINT32_MAX);
}

/* The bytes may be from another run, if the program keeps its locks in a file. */
static const struct profile_lock *record_at(watch_ref ref)
{
    if (!ref || ref % WATCH_ALIGNMENT || ref > watch_region->size - sizeof(struct profile_lock))
        return NULL;
    const struct profile_lock *lock = watch_at(ref);
    return lock->self == ref ? lock : NULL;
}

bool lock_is_ours(watch_ref ref)
{
    const struct profile_lock *lock = record_at(ref);
    return lock && lock->owner == watch_this_process;
}

watch_ref lock_record(const struct watch_op *op, watch_ref stack, bool contended)
{
    struct spare *spare = (struct spare *)op->spare;
    struct key key = {spare || op->kind >= WATCH_NATIVE ? watch_this_process : 0, stack,
                      (uintptr_t)op->lock, op->kind};
    if (!spare)
        return find_or_group(key, contended);

    watch_ref before = __atomic_load_n(&spare->lock, __ATOMIC_ACQUIRE);
    for (;;) {
        const struct profile_lock *known = record_at(before);
        if (known && known->owner == key.owner && (known->address || !contended))
            return before;
        uint32_t holder = __atomic_load_n(&spare->holder, __ATOMIC_RELAXED);
        if (known)
            key.origin = known->origin;
        else if (holder & HOLDER_IS_MAKER)
            key.origin = holder & ~(uint32_t)HOLDER_FLAGS;
        watch_ref ref = find_or_group(key, contended);
        /* Publishes the record to the loads of spare->lock. */
        if (__atomic_compare_exchange_n(&spare->lock, &before, ref, false, __ATOMIC_ACQ_REL,
                                        __ATOMIC_ACQUIRE))
            return ref;
    }
}

watch_ref lock_if_known(const struct watch_op *op)
{
    if (op->spare) {
        watch_ref ref = __atomic_load_n(&((struct spare *)op->spare)->lock, __ATOMIC_ACQUIRE);
        return record_at(ref) ? ref : 0;
    }
    return find(&(struct key){op->kind >= WATCH_NATIVE ? watch_this_process : 0, 0,
                              (uintptr_t)op->lock, op->kind},
                0);
}

void lock_update_name(struct profile_lock *lock, const struct watch_op *op)
{
    if (op->find_name && lock->address && !lock->name[0])
        op->find_name(op->lock, lock->name, sizeof lock->name);
}
