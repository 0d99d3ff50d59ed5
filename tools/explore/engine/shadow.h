/* Who has touched each byte, and when: finds data races and uses of memory that is gone. */
#ifndef EXPLORE_SHADOW_H
#define EXPLORE_SHADOW_H

#include "engine/engine.h"

void shadow_reset(void);

/* Called before the access. */
void shadow_read(const volatile void *address, size_t size);
void shadow_write(const volatile void *address, size_t size);

/* The same, for a single instruction, which could be made a step if it races. */
void shadow_scalar(const volatile void *address, size_t size, bool writes);

/* For an instruction that may or may not have had one of those calls. */
void shadow_unannounced(uintptr_t address, size_t size, bool writes);

/* For a step, which is atomic unless `racing`. Returns the list of locations in the same 16 bytes.
 */
struct location **shadow_step(uintptr_t address, size_t size, bool writes, bool racing);

/* A location has been put on that list. */
void shadow_share_list(uintptr_t address, size_t size);

/* Whether the compiler has announced an access to this byte of a stack since its function began. It
 * does so for all that another thread may reach. */
bool shadow_knows(uintptr_t address);

struct span {
    uintptr_t start, end;
};

static inline bool span_holds(struct span span, uintptr_t address)
{
    return address >= span.start && address < span.end;
}

/* Whether a word that the program has written, outside the stacks, may hold such an address. */
bool shadow_finds_pointer_into(struct span span);

/* The thread's latest event, announced as a read, has written too. */
void shadow_atomic_wrote(uintptr_t address, size_t size);

struct location **shadow_side_slot(uintptr_t address);

/* Freeing counts as a write. So does returning, for the running thread's stack below `top`. */
void shadow_free(uintptr_t address, size_t size);
void shadow_return(uintptr_t top);

#endif
