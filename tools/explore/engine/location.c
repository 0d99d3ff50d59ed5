/* Atomic locations and their lists of stores. */
#include "engine/memory.h"
#include "engine/shadow.h"

#include <string.h>

struct store *location_insert(struct location *location, uint32_t position, uint64_t value)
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

static struct location *new_location(uintptr_t address, uint32_t size, uint64_t value)
{
    struct location *location = scratch(sizeof *location);
    location->address = address;
    location->size = size;
    location_insert(location, 0, value);
    return location;
}

struct location *memory_location(const volatile void *address, uint32_t size, bool writes)
{
    uintptr_t at = (uintptr_t)address;
    if (at % size)
        cannot_model("an atomic access that is not aligned");
    uint64_t value = 0;
    struct location **link = shadow_atomic_access(at, size, writes);
    memcpy(&value, (const void *)at, size);
    for (; *link; link = &(*link)->next_in_cell) {
        struct location *location = *link;
        if (location->address >= at + size || at >= location->address + location->size)
            continue;
        if (location->size != size)
            cannot_model("atomic accesses of different sizes to the same memory");
        if (location_store(location, 0)->value == value)
            return location;
        *link = location->next_in_cell; /* something that we do not see has written it */
        break;
    }
    struct location *location = new_location(at, size, value);
    location->next_in_cell = *link;
    return *link = location;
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
