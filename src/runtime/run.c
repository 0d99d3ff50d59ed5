/* The steps of lk_run() that every host shares. */
#include "fiber/fiber.h"
#include "wait/donation.h"

enum { MOMENT_NS = 20000 };

static int64_t quantum_of(const lk_sched_options *options)
{
    enum { DEFAULT_QUANTUM_NS = 5000000 };
    if (options->no_preemption)
        return 0;
    return options->quantum_ns ? options->quantum_ns : DEFAULT_QUANTUM_NS;
}

static uint32_t workers_of(const lk_sched_options *options)
{
    if (options->workers)
        return options->workers;
    return lk_port_parallelism() < LK_WORKER_ROOM ? lk_port_parallelism() : LK_WORKER_ROOM;
}

int lk_run(const lk_sched_options *options, void (*fn)(void *), void *arg)
{
    static const lk_sched_options defaults;
    options = options ? options : &defaults;
    if (!fn || options->workers > lk_host_most_workers() || options->quantum_ns < 0 ||
        (size_t)options->first_stack_size != options->first_stack_size)
        return EINVAL;
    if (lk_swap(&lk_sched.in_use, true, LK_ACQUIRE))
        return EBUSY;
    lk_sched_prepare(workers_of(options));
    lk_sched.quantum = quantum_of(options);
    lk_priorities_open();

    int error = lk_host_start(options);
    if (!error)
        error = lk_spawn_first((size_t)options->first_stack_size, fn, arg);
    if (!error) {
        lk_sched_open();
        lk_host_run();
    }
    lk_host_stop();

    /* Nothing announces it, and a yield would not let one of lower priority run. */
    for (uint32_t seen; !LK_ALONE && (seen = lk_load(&lk_sched.outsiders, LK_ACQUIRE));) {
        if (LK_ON_OS)
            lk_port_block(&lk_sched.outsiders, seen, lk_after(MOMENT_NS));
        else
            lk_port_yield();
    }
    lk_priorities_end();
    lk_sched.quantum = 0;
    lk_observe(lk_current(), LK_EVENT_RECEIVED, &lk_sched);
    lk_host_finish();
    lk_store(&lk_sched.in_use, false, LK_RELEASE);
    return error;
}
