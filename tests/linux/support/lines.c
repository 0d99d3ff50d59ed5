#include "lines.h"

void line_init(struct gate *gate, const struct wait_kind *kind)
{
    if (kind->lock && (kind->lock->variant.traits & FIFO))
        test_skip("a fair unlock hands the mutex over, whatever its first waiter is doing");
    gate_init(gate, kind, NULL);
    gate_close(gate);
}

static void visit(void *arg)
{
    struct visitor *visitor = arg;
    if (visitor->prepare)
        visitor->prepare();
    visitor->result = gate_pass(visitor->gate, visitor->deadline);
    visitor->returned = true;
    lk_sem_wait(&visitor->dismissed);
}

void visitor_send(struct visitor *visitor, struct gate *gate, size_t ahead, lk_time deadline)
{
    visitor->gate = gate;
    visitor->deadline = deadline;
    visitor->thread = test_spawn(visit, visitor);
    YIELD_UNTIL(visitor->returned || gate->kind->waiters(gate) > ahead);
}

int visitor_result(struct visitor *visitor)
{
    CHECK_EQ(lk_sem_post(&visitor->dismissed), 0);
    test_join(visitor->thread);
    return visitor->result;
}
