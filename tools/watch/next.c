#include "watch/next.h"

#include "watch/inside.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

__attribute__((noinline)) void next_look_up(void **addresses, const char *const *names,
                                            size_t count)
{
    static THREAD_LOCAL volatile bool looking;
    if (looking)
        return;
    looking = true;
    int saved = errno;
    void **found = __builtin_alloca(count * sizeof *found);
    for (size_t i = 0; i < count; i++) {
        /* Without a version, the conditions are those of an older layout. */
        bool has_older = strncmp(names[i], "pthread_cond_", 13) == 0 && !strstr(names[i], "clock");
        void *address = has_older ? dlvsym(RTLD_NEXT, names[i], "GLIBC_2.3.2") : NULL;
        found[i] = address ? address : dlsym(RTLD_NEXT, names[i]);
    }
    /* Only now, or a lookup could really take a lock and merely pretend to release it. */
    for (size_t i = 0; i < count; i++)
        __atomic_store_n(&addresses[i], found[i], __ATOMIC_RELAXED);
    errno = saved;
    looking = false;
}
