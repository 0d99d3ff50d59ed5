/* What lkey why concludes, which lkey check also tells. */
#ifndef WHY_ACCOUNT_H
#define WHY_ACCOUNT_H

#include "why/subject.h"

enum verdict { CYCLE, ABANDONED, ALL_WAIT, HELD_UP, STOPPED, WORKING, IDLE, VERDICTS };

/* Tasks that do the same in the same place. */
struct group {
    struct task **tasks;
    size_t count;
    const char *who;    /* thread 12 "name" */
    const char *action; /* a sentence without its subject */
    const char *object; /* or NULL */
    struct watch_frames stack;
};

struct account {
    struct subject subject;
    enum verdict verdict;
    bool is_proved;
    bool has_lock; /* a lock or a join is part of the cause */
    const char *cause;
    struct group *groups; /* those of the cause first */
    size_t count;
};

/* account.c: for a subject that has been captured or loaded. */
void explain(struct account *account);

const char *task_label(const struct task *task);

/* NULL if the wait has no object. */
const char *object_label(const struct subject *subject, const struct task *task);

/* "thread 12, which has ended", for a holder that is not among the tasks. Otherwise NULL. */
const char *missing_holder(const struct subject *subject, const struct task *task, bool *is_gone);

/* A sentence without its subject. */
const char *action_of(const struct subject *subject, const struct task *task);

/* cause.c: sets the verdict, and marks the tasks that it is about. */
void find_cause(struct account *account);

/* write.c */
void write_account(FILE *stream, const struct account *account, bool in_full);
void write_account_json(FILE *stream, const struct account *account);

#endif
