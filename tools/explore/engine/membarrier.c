/* Asymmetric fences. Each light fence comes before or after each heavy one, and they synchronise in
 * that order. */
#include "engine/memory.h"

static void meet_at_fence(struct thread *thread, enum order order)
{
    if (!thread->light_fence)
        thread->light_fence = memory_new_location();
    memory_take_turn(thread->light_fence, order, "");
}

void memory_light_fence(void)
{
    meet_at_fence(self, ACQ_REL);
}

/* As in the kernel, they take turns. */
void memory_heavy_fence(void)
{
    struct op turn = {.location = memory_side_location(0),
                      .kind = OP_CAS,
                      .order = ACQUIRE,
                      .value = 1,
                      .blocks = true,
                      .what = "membarrier"};
    memory_step(&turn);
    memory_fence(SEQ_CST);
    /* It acquires only at the end, so that it does not order the other threads with each other. */
    for (uint32_t id = 0; id < thread_count; id++) {
        if (&threads[id] != self)
            meet_at_fence(&threads[id], RELEASE);
    }
    memory_fence(SEQ_CST);
    memory_step(
        &(struct op){.location = turn.location, .kind = OP_STORE, .order = RELEASE, .what = ""});
}

void memory_before_new_thread(void)
{
    if (memory_side_location(0)->last_write)
        memory_light_fence();
}
