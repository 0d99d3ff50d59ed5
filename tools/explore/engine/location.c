/* Atomic locations and their lists of stores. */
#include "engine/lessons.h"
#include "engine/memory.h"
#include "engine/shadow.h"

#include <string.h>

struct store *location_insert(struct location *location, uint32_t position, wide value)
{
    if (location->store_count == location->store_room) {
        location->store_room = location->store_room ? 2 * location->store_room : 4;
        struct store **larger = scratch(location->store_room * sizeof(struct store *));
        for (uint32_t i = 0; i < location->store_count; i++)
            larger[i] = location->stores[i];
        location->stores = larger;
    }
    for (uint32_t i = location->store_count++; i > position; i--) {
        location->stores[i] = location->stores[i - 1];
        location->stores[i]->position = i;
    }
    struct store *store = location->stores[position] = scratch(sizeof *store);
    store->value = value;
    store->position = position;
    return store;
}

static struct location *new_location(uintptr_t address, uint32_t size, wide value)
{
    struct location *location = scratch(sizeof *location + thread_room * sizeof(struct event *));
    location->address = address;
    location->size = size;
    location_insert(location, 0, value);
    return location;
}

static wide value_at(uintptr_t address, uint32_t size)
{
    wide value = 0;
    memcpy(&value, (const void *)address, size);
    return value;
}

/* The first that overlaps these bytes. */
static struct location *find(struct location **link, uintptr_t at, uint32_t size)
{
    while (*link) {
        struct location *location = *link;
        if (location->address >= at + size || at >= location->address + location->size)
            link = &location->next_in_cell;
        else if (location_store(location, 0)->value == value_at(location->address, location->size))
            return location;
        else
            *link = location->next_in_cell; /* something that we do not see has written it */
    }
    return NULL;
}

static struct location *add(struct location **list, uintptr_t at, uint32_t size)
{
    struct location *location = new_location(at, size, value_at(at, size));
    shadow_share_list(at, size);
    location->next_in_cell = *list;
    return *list = location;
}

static struct location **touch(uintptr_t at, uint32_t size, bool writes, bool racing)
{
    if (at % size)
        cannot_model("an atomic access that is not aligned");
    memory_settle();
    return shadow_step(at, size, writes, racing);
}

struct location *memory_location(const volatile void *address, uint32_t size, bool writes)
{
    uintptr_t at = (uintptr_t)address;
    struct location **list = touch(at, size, writes, false);
    struct location *location = find(list, at, size);
    if (location && location->size != size)
        cannot_model("an atomic access of another size to the word of a lock");
    return location ? location : add(list, at, size);
}

void memory_aim(struct op *op, const volatile void *address, uint32_t size)
{
    uintptr_t at = (uintptr_t)address;
    /* A compare-and-swap that fails is only a load. */
    struct location **list = touch(at, size, op->kind != OP_LOAD && op->kind != OP_CAS, op->racing);
    struct location *location = find(list, at, size);
    if (!location) {
        uint32_t whole = lesson_widest(at, size);
        const struct location *other = whole > size ? find(list, at / whole * whole, whole) : NULL;
        whole = other ? size : whole; /* the address now holds something else */
        location = add(list, at / whole * whole, whole);
    }
    if (location->size < size) {
        if (lesson_widest(at, size / 2) >= size)
            cannot_model("an atomic access of another size to the word of a lock");
        lesson_learn((struct lesson){at, size});
        end_execution(RESTART);
    }
    op->location = location;
    if (location->size == size)
        return;
    op->offset = (uint8_t)(at - location->address);
    op->size = (uint8_t)size;
    if (op->kind == OP_STORE)
        op->kind = OP_SWAP;
}

struct location *memory_new_location(void)
{
    return new_location(0, 0, 0);
}

struct location *memory_side_location(uintptr_t address)
{
    struct location **link = shadow_side_slot(address);
    if (!*link)
        *link = new_location(address, 0, 0);
    return *link;
}
