#include "preload.h"

#include <dlfcn.h>
#include <string.h>

void (*glibc_function(void (**cache)(void), const char *name))(void)
{
    void (*function)(void) = lk_load(cache, LK_RELAXED);
    if (function)
        return function;
    /* Condition variables also have an older version, with another layout. */
    int saved = errno;
    bool is_cond = strncmp(name, "pthread_cond_", strlen("pthread_cond_")) == 0;
    bool has_two = is_cond && strcmp(name, "pthread_cond_clockwait") != 0;
    void *address = has_two ? dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2") : NULL;
    address = address ? address : dlsym(RTLD_NEXT, name);
    if (!address)
        lk_port_panic("latchkey: the C library lacks a pthread function that the program calls\n");
    errno = saved;
    memcpy(&function, &address, sizeof function);
    lk_store(cache, function, LK_RELAXED);
    return function;
}
