/* Misuse reports. Each call returns only if the program has a handler and that returns. */
#ifndef LK_BASE_REPORT_H
#define LK_BASE_REPORT_H

#include "latchkey/debug.h"
#include "port/port.h"

LK_API extern lk_misuse_handler lk_current_handler;

/* "THREAD <action> LOCK, which it <holding>" */
void lk_report_relock(const void *lock, const char *action, const char *holding);

/* "THREAD <action> LOCK, which OWNER holds". An owner of 0 is nobody. */
void lk_report_not_owner(const void *lock, const char *action, uint32_t owner);

/* "THREAD <action> LOCK, which it does not hold <how>" */
void lk_report_not_held(const void *lock, const char *action, const char *how);

/* "THREAD waits for LOCK, which will never be unlocked by OWNER" */
void lk_report_ended_owner(const void *lock, uint32_t owner);

/* "THREAD <action> <circumstance>" */
void lk_report_action(lk_misuse_kind kind, const char *action, const char *circumstance);

struct lk_thread;

/* Reports misuse, and returns false, if the thread is in a handler or holds an lk_spl_spin. */
bool lk_spl_check_may_block(const struct lk_thread *thread, const char *action);

enum { LK_CYCLE_SHOWN = LK_TIME_SHARED ? 12 : 4 };

/* Each member waits for a lock that the next one holds. */
struct lk_cycle {
    size_t length;
    struct {
        uint32_t id;
        const void *lock;
    } members[LK_CYCLE_SHOWN];
    const void *last_lock; /* the one that the first member holds */
};

void lk_report_deadlock(const struct lk_cycle *cycle);

#endif
