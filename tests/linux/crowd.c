/* So many parked threads, each on its own object, that they must share slots of the wait table. */
#include "host.h"

enum { CROWD = UNDER_ASAN || UNDER_TSAN ? 300 : 1500 };

static void take(void *sem)
{
    lk_sem_wait(sem);
}

TEST(each_wake_up_finds_its_own_waiter)
{
    /* Neighbours would be spread too evenly by a multiplicative hash, so scatter them. */
    static lk_sem field[CROWD][61];
    static struct {
        lk_sem *sem;
        struct test_thread *thread;
    } parked[CROWD];
    uint64_t random = 8;
    for (size_t i = 0; i < CROWD; i++) {
        parked[i].sem = &field[i][random_below(&random, COUNT_OF(field[i]))];
        parked[i].thread = test_spawn(take, parked[i].sem);
    }
    for (size_t i = 0; i < CROWD; i++)
        YIELD_UNTIL(lk_waiter_count(parked[i].sem) == 1);
    for (uint32_t left = CROWD; left > 0; left--) {
        uint32_t chosen = random_below(&random, left);
        CHECK_EQ(lk_waiter_count(parked[chosen].sem), 1);
        CHECK_EQ(lk_sem_post(parked[chosen].sem), 0);
        test_join(parked[chosen].thread);
        parked[chosen] = parked[left - 1];
    }
}
