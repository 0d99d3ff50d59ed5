#include "kinds.h"

extern const struct test_variant *const variants_begin[] __asm__("__start_test_variants");
extern const struct test_variant *const variants_end[] __asm__("__stop_test_variants");

const struct test_variant *next_variant(size_t *cursor, unsigned traits)
{
    while (variants_begin + *cursor < variants_end) {
        const struct test_variant *variant = variants_begin[(*cursor)++];
        if ((variant->traits & traits) == traits)
            return variant;
    }
    return NULL;
}

static int acquire(const struct lock_kind *kind, union object *object, lk_time deadline)
{
    if (deadline != LK_FOREVER)
        return kind->lock_until(object, deadline);
    kind->lock(object);
    return 0;
}

void lock_init(struct lock *lock, const struct lock_kind *kind)
{
    *lock = (struct lock){.kind = kind};
    if (kind->prepare)
        kind->prepare(&lock->object);
}

void lock_acquire(struct lock *lock)
{
    lock->kind->lock(&lock->object);
}

bool lock_try(struct lock *lock)
{
    return lock->kind->trylock(&lock->object);
}

int lock_acquire_until(struct lock *lock, lk_time deadline)
{
    return acquire(lock->kind, &lock->object, deadline);
}

void lock_release(struct lock *lock)
{
    lock->kind->unlock(&lock->object);
}

void lock_pass_through(void *lock)
{
    lock_acquire(lock);
    lock_release(lock);
}

struct probe {
    struct lock *lock;
    bool taken;
};

static void probe_lock(void *arg)
{
    struct probe *probe = arg;
    probe->taken = lock_try(probe->lock);
    if (probe->taken)
        lock_release(probe->lock);
}

bool lock_is_free(struct lock *lock)
{
    struct probe probe = {.lock = lock};
    run_threads(1, probe_lock, &probe);
    return probe.taken;
}

void lock_await_waiters(struct lock *lock, size_t count)
{
    if (lock->kind->waiters)
        YIELD_UNTIL(lock->kind->waiters(&lock->object) >= count);
}

void gate_init(struct gate *gate, const struct wait_kind *kind, union object *object)
{
    *gate = (struct gate){.kind = kind, .object = object ? object : &gate->storage};
}

void gate_close(struct gate *gate)
{
    gate->kind->close(gate);
}

void gate_open(struct gate *gate)
{
    gate->kind->open(gate);
}

int gate_pass(struct gate *gate, lk_time deadline)
{
    return gate->kind->pass(gate, deadline);
}

static void visit(void *arg)
{
    struct gate *gate = arg;
    gate->result = gate_pass(gate, gate->deadline);
    if (gate->result == ETIMEDOUT)
        CHECK_LE(gate->deadline, lk_now());
    gate->returned = true;
}

void gate_send(struct gate *gate, lk_time deadline)
{
    gate->deadline = deadline;
    gate->returned = false;
    gate->visitor = test_spawn(visit, gate);
    YIELD_UNTIL(gate->returned || gate->kind->waiters(gate) > 0);
}

int gate_result(struct gate *gate)
{
    test_join(gate->visitor);
    return gate->result;
}

void gate_cycle(struct gate *gate)
{
    gate_close(gate);
    gate_send(gate, LK_FOREVER);
    CHECK(!gate->returned);
    gate_open(gate);
    CHECK_EQ(gate_result(gate), 0);
}

void lock_gate_close(struct gate *gate)
{
    gate->kind->lock->lock(gate->object);
}

int lock_gate_pass(struct gate *gate, lk_time deadline)
{
    int result = acquire(gate->kind->lock, gate->object, deadline);
    if (result == 0)
        gate->kind->lock->unlock(gate->object);
    return result;
}

void lock_gate_open(struct gate *gate)
{
    gate->kind->lock->unlock(gate->object);
}

size_t lock_gate_waiters(struct gate *gate)
{
    return gate->kind->lock->waiters(gate->object);
}
