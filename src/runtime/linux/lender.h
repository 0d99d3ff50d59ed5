/* A lender is a new pthread whose thread-locals one fiber has for its life. */
#ifndef LK_RUNTIME_LINUX_LENDER_H
#define LK_RUNTIME_LINUX_LENDER_H

#include "latchkey/sem.h"
#include "runtime.h"

#include <sys/syscall.h>

enum { LK_LENDER_STARTING, LK_LENDER_LENDS, LK_LENDER_FOLLOWS, LK_LENDER_REPAID };

struct lk_lender {
    void (*fn)(void *);
    void *arg;
    struct lk_carrier *carrier; /* if it runs the fiber itself */
    uint32_t stage;             /* atomic; publishes the next two */
    struct lk_locals locals;
    const struct lk_credentials *credentials; /* to follow */
    unsigned farewells;
    lk_sem gone; /* once its destructors have run */
};

/* These two touch no thread-local, not even errno. */
void lk_lender_set_stage(struct lk_lender *lender, uint32_t stage);
uint32_t lk_lender_await_change(struct lk_lender *lender, uint32_t stage);

/* credentials.c */
void lk_credentials_watch(void);
void lk_credentials_unwatch(void);
void lk_credentials_adopt(const struct lk_credentials *credentials);

#endif
