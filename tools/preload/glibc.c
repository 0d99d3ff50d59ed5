#include "preload.h"

#include <dlfcn.h>
#include <string.h>

void (*glibc_function(struct glibc_function *wanted))(void)
{
    void (*function)(void) = lk_load(&wanted->address, LK_RELAXED);
    if (function)
        return function;
    const char *name = wanted->name;
    /* Condition variables also have an older version, with another layout. */
    int saved = errno;
    bool is_cond = strncmp(name, "pthread_cond_", strlen("pthread_cond_")) == 0;
    bool has_two = is_cond && strcmp(name, "pthread_cond_clockwait") != 0;
    void *address = has_two ? dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2") : NULL;
    address = address ? address : dlsym(RTLD_NEXT, name);
    if (!address)
        lk_port_panic("latchkey: the C library lacks a pthread function that the drop-in needs\n");
    errno = saved;
    memcpy(&function, &address, sizeof function);
    lk_store(&wanted->address, function, LK_RELAXED);
    return function;
}

__asm__(".hidden __start_glibc_functions, __stop_glibc_functions");
extern struct glibc_function functions_begin[] __asm__("__start_glibc_functions");
extern struct glibc_function functions_end[] __asm__("__stop_glibc_functions");

/* Later, dlsym() would clear the program's dlerror(), and would wait for the dynamic linker's lock,
 * whose holder may be a constructor that is waiting for the caller. */
LK_AT_START static void find_all(void)
{
    for (struct glibc_function *wanted = functions_begin; wanted < functions_end; wanted++)
        glibc_function(wanted);
}
