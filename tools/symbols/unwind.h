/* Unwinding the stacks of another process. */
#ifndef SYMBOLS_UNWIND_H
#define SYMBOLS_UNWIND_H

#include "common/symbols.h"

#include <elfutils/libdwfl.h>

/* Once, when the session has its modules. */
void unwind_prepare(Dwfl *session);

size_t unwind_stack(Dwfl *session, const struct unwinding *start, uintptr_t *calls, size_t room);

#endif
