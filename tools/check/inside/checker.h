/* lkey check inside the program. */
#ifndef CHECK_CHECKER_H
#define CHECK_CHECKER_H

#include "check/records.h"
#include "watch/watch.h"

/* A lock that a task holds, or is about to take. */
struct hold {
    const void *lock;
    uint64_t *spare;
    bool (*find_name)(const void *lock, char *name, size_t size);
    uint64_t identity; /* 0 until identity_of() is asked */
    uintptr_t site;
    watch_ref stack; /* 0 if only the site is known */
    watch_ref process;
    watch_ref made_at; /* its class, once identity_of() has been asked; or 0 */
    uint32_t depth;
    bool is_class; /* it stands for all that were made there */
    bool outlives; /* its process: it is process-shared */
    bool shared;
    bool readers_pass;
    bool robust;
    bool was_left; /* on its thread, by a fiber */
};

struct checker {
    uint32_t count;
    uint32_t unlisted; /* held beyond MOST_HELD */
    uint32_t strays_seen;
    watch_ref next_stack; /* of the attempt that is under way */
    struct wait *wait;
    watch_ref wait_process;
    uint32_t wait_hint;
    uint32_t new_orders;
    const void *foreign; /* the last semaphore or futex that it waited on */
    watch_ref foreign_stack;
    struct task_record who;
    struct hold holds[MOST_HELD]; /* oldest first */
};

/* findings.c */

/* True the first time that any process asks about this key. */
bool is_news(uint64_t key);

/* NULL at a limit. The caller fills in the steps. */
struct finding *finding_begin(enum kind kind, uint32_t length);
void finding_end(struct finding *finding);

void describe_task(struct task_record *record, const struct watch_task *task);
void describe_name(char name[WATCH_NAME_SIZE], const struct hold *hold);
watch_ref stack_of(const struct hold *hold);

/* Once for each pair of stacks, and otherwise returns NULL. `held` may be NULL. */
struct finding *report_misuse(enum kind kind, const struct watch_task *task,
                              const struct hold *subject, const struct hold *held);

/* Adds to the count of locks, unless this one, which has no room for a stamp, is in it. */
void count_unstamped(const void *lock);

/* Shows lkey that the task is waiting, until wait_ends(). */
void wait_begins(struct watch_task *task, const struct hold *wanted);
void wait_ends(struct checker *checker);

/* foreign.c: a wait on a semaphore or futex, which has no holder to check. */
void note_foreign_wait(struct watch_task *task, const struct watch_op *op);

/* order.c */

void order_start(bool forked);
uint64_t identity_of(struct hold *hold);

/* For a new lock, which has room for a stamp. */
void order_set_class(uint64_t *spare, watch_ref made_at);

/* The task, which holds at least one lock, would wait without limit for this other one. */
void order_add(struct watch_task *task, struct hold *wanted, const struct watch_op *op);

/* For locks whose readers wait for waiting writers: whether there is ever a writer. */
void order_note_writer(struct hold *hold);
bool order_has_writer(struct hold *hold);

/* A nested read of a lock that has had no writer, to be reported if one comes. */
void order_note_reread(struct watch_task *task, struct hold *held, const struct watch_op *op);

/* The locks in this memory are no more. */
void order_forget(uintptr_t start, size_t size);

/* Whether the graph has had a lock with no room for a stamp. */
extern bool order_has_unstamped;

#endif
