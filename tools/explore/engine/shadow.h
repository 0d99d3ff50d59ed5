/* Who has touched each byte, and when: finds data races and uses of memory that is gone. */
#ifndef EXPLORE_SHADOW_H
#define EXPLORE_SHADOW_H

#include "engine/engine.h"

void shadow_reset(void);

/* Called before the access. */
void shadow_read(const volatile void *address, size_t size);
void shadow_write(const volatile void *address, size_t size);

/* Returns the list of atomic locations in the same eight bytes. */
struct location **shadow_atomic_access(uintptr_t address, size_t size, bool writes);

/* The thread's latest event, announced as a read, has written too. */
void shadow_atomic_wrote(uintptr_t address, size_t size);

struct location **shadow_side_slot(uintptr_t address);

/* Freeing counts as a write. So does returning, for the running thread's stack below `top`. */
void shadow_free(uintptr_t address, size_t size);
void shadow_return(uintptr_t top);

#endif
