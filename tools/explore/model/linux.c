/* The system calls that locks are built from. */
#include "engine/spin.h"
#include "model/model.h"

#include <errno.h>
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <sys/syscall.h>

/* As in the kernel, a lock covers reading the word and joining the queue, and wakers take it. */
int futex_wait(const uint32_t *word, uint32_t value, int64_t deadline)
{
    struct location *queue = memory_side_location((uintptr_t)word);
    word_lock(queue, true, "");
    struct op load = {.kind = OP_LOAD};
    memory_aim(&load, word, sizeof *word);
    bool sleeps = memory_do(&load).found == value;
    if (sleeps)
        queue_join(queue);
    word_unlock(queue, sleeps ? "sleeps on the futex" : "");
    if (!sleeps)
        return EAGAIN;
    return queue_sleep(deadline, true, "sleeps on the futex") == TIMED_OUT ? ETIMEDOUT : 0;
}

uint32_t futex_wake(const uint32_t *word, uint32_t most)
{
    struct location *queue = memory_side_location((uintptr_t)word);
    spin_check(NULL);
    memory_take_turn(queue, ACQ_REL, "wakes the futex");
    return queue_wake(queue, most);
}

static long futex(const uint32_t *word, int command, uint32_t value, const struct timespec *timeout)
{
    command &= FUTEX_CMD_MASK;
    bool bitset = command == FUTEX_WAIT_BITSET || command == FUTEX_WAKE_BITSET;
    if (bitset && (uint32_t)saved_word(self, SAVED_ARGUMENTS) != FUTEX_BITSET_MATCH_ANY)
        cannot_model("a futex bitset other than FUTEX_BITSET_MATCH_ANY");
    if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET)
        return futex_wake(word, (int)value < 1 ? 1 : value); /* the kernel wakes one for 0 too */
    if (command != FUTEX_WAIT && !bitset)
        cannot_model("futex operation %d", command);

    int64_t deadline = FOREVER;
    if (timeout && (!time_from(timeout, &deadline) || deadline < 0))
        return -EINVAL;
    if (timeout && !bitset && __builtin_add_overflow(deadline, time_peek(), &deadline))
        deadline = FOREVER - 1;
    return -futex_wait(word, value, deadline);
}

static long membarrier(int command)
{
    const int fences =
        MEMBARRIER_CMD_GLOBAL | MEMBARRIER_CMD_GLOBAL_EXPEDITED | MEMBARRIER_CMD_PRIVATE_EXPEDITED;
    const int registrations =
        MEMBARRIER_CMD_REGISTER_GLOBAL_EXPEDITED | MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED;
    if (settings.no_membarrier)
        return -ENOSYS;
    if (command == MEMBARRIER_CMD_QUERY)
        return fences | registrations;
    if (command & registrations)
        return 0;
    if (!(command & fences))
        cannot_model("membarrier command %d", command);
    /* Its usual partner is an empty asm statement, which we cannot see. So start again, taking
     * there to be one before every atomic access. */
    if (!settings.fences_implied) {
        settings.fences_implied = true;
        end_execution(RESTART);
    }
    memory_heavy_fence();
    return 0;
}

static long system_call(long number, uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d)
{
    long value;
    if (number == SYS_futex)
        value = futex((const uint32_t *)a, (int)b, (uint32_t)c, (const struct timespec *)d);
    else if (number == SYS_membarrier)
        value = membarrier((int)a);
    else if (number == SYS_gettid)
        value = (long)model_self();
    else if (number == SYS_getcpu)
        value = model_get_cpu((unsigned *)a, (unsigned *)b);
    else if (number == SYS_sched_yield)
        value = (time_yield(), 0);
    else
        cannot_model("system call %ld", number);
    if (value >= 0)
        return value;
    errno = (int)-value;
    return -1;
}

const struct binding linux_bindings[] = {RETURNS_LONG("syscall", system_call), {0}};
