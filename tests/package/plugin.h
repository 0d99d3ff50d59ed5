/* One module's way into whichever copy of Latchkey it was linked with. */
#ifndef PACKAGE_PLUGIN_H
#define PACKAGE_PLUGIN_H

#include <latchkey.h>

struct module {
    void (*lock)(lk_mutex *);
    void (*unlock)(lk_mutex *);
    void (*wait)(lk_cond *, lk_mutex *);
    void (*signal)(lk_cond *);
    void (*rdlock)(lk_rwlock *);
    void (*rdunlock)(lk_rwlock *);
    void (*wrlock)(lk_rwlock *);
    void (*wrunlock)(lk_rwlock *);
    void (*sem_wait)(lk_sem *);
    int (*sem_post)(lk_sem *);
    size_t (*waiter_count)(const void *);
};

/* Weak, because only one of the hosts has a module of its own. */
extern const struct module module __attribute__((weak));

#endif
