/* Finding the function that one of ours hides. */
#ifndef PRELOAD_NEXT_H
#define PRELOAD_NEXT_H

#include <stdbool.h>

/* As dlsym(RTLD_NEXT, name), which a program may have replaced. Calls nothing, and works before any
 * constructor. Clears `is_glibcs` if the function is another library's. */
void (*find_next(const char *name, bool *is_glibcs))(void);

#endif
