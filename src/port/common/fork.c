/* Generations of forks. The thread that forks keeps its id, and the generation in the ids of the
 * child's new threads keeps them from ever sharing it. */
#include "port_state.h"

#include <pthread.h>

enum { GENERATIONS = LK_FIBER_ID >> LK_THREAD_NUMBER_BITS };

uint32_t lk_port_generation(void)
{
    return lk_process_state()->generation;
}

uint32_t lk_id_of_thread(uint32_t number)
{
    return (lk_port_generation() % GENERATIONS) << LK_THREAD_NUMBER_BITS | number;
}

void lk_start_generation(void)
{
    uint32_t id = lk_thread_state()->id;
    lk_process_state()->survivor_id = id;
    if (++lk_process_state()->generation % GENERATIONS == id >> LK_THREAD_NUMBER_BITS)
        ++lk_process_state()->generation;
}

bool lk_port_left_behind(uint32_t id)
{
    return !(id & LK_FIBER_ID) && id != lk_process_state()->survivor_id &&
           id >> LK_THREAD_NUMBER_BITS != lk_port_generation() % GENERATIONS;
}

void lk_port_at_fork(void (*in_child)(void))
{
    if (pthread_atfork(NULL, NULL, in_child) != 0)
        lk_port_panic("latchkey: no memory to register a fork handler\n");
}
