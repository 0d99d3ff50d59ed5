/* Waits that cannot be checked are noted, so that lkey can say so if they were for locks. */
#include "check/inside/checker.h"

static void keep(watch_ref entry)
{
    struct check_root *root = watch_root();
    watch_ref *slot = &root->foreign[watch_hash(1, entry) % FOREIGN_STACKS];
    if (entry > 1 && __atomic_load_n(slot, __ATOMIC_RELAXED) != entry)
        __atomic_store_n(slot, entry, __ATOMIC_RELEASE);
}

void note_foreign_wait(struct watch_task *task, const struct watch_op *op)
{
    struct checker *checker = (struct checker *)task->tool;
    checker->foreign = op->lock;
    checker->foreign_stack = watch_stack_if_cheap(task, op);
    keep(checker->foreign_stack);
}

void tool_waking(struct watch_task *task, const struct watch_op *op)
{
    const struct checker *checker = (struct checker *)task->tool;
    if (checker->foreign == op->lock)
        keep(checker->foreign_stack + 1);
}
