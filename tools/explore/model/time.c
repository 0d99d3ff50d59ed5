/* Time. Each thread has its own clock, which never runs behind that of a thread it has heard from.
 * Sleeping and timing out move it, but order nothing. */
#include "engine/shadow.h"
#include "engine/spin.h"
#include "model/model.h"

#include <errno.h>
#include <sys/time.h>

#define SECOND INT64_C(1000000000)

/* Every clock starts here, so that recent times are positive. */
#define START (1000 * SECOND)

int64_t time_peek(void)
{
    return START + self->time;
}

/* Reading takes a nanosecond, so that deadlines are met by waiting and not by looking. But a thread
 * that keeps looking, and stores nothing, sees time speed up, so that a loop on the clock ends. */
int64_t time_read(void)
{
    self->time_step = self->time_step ? 4 * self->time_step : 1;
    if (self->time_step > 1000 * SECOND)
        self->time_step = 1000 * SECOND;
    time_pass_until(time_peek() + self->time_step);
    spin_effect(self);
    return time_peek();
}

void time_pass_until(int64_t deadline)
{
    const int64_t latest = FOREVER - 10000 * SECOND; /* leaves room to go on reading */
    if (deadline > time_peek())
        self->time = (deadline < latest ? deadline : latest) - START;
}

bool time_from(const struct timespec *spec, int64_t *nanoseconds)
{
    shadow_read(spec, sizeof *spec);
    const int64_t most = FOREVER / SECOND - 20000;
    int64_t seconds = spec->tv_sec < -most ? -most : spec->tv_sec > most ? most : spec->tv_sec;
    bool valid = spec->tv_nsec >= 0 && spec->tv_nsec < SECOND;
    *nanoseconds = valid ? seconds * SECOND + spec->tv_nsec : 0;
    return valid;
}

void time_yield(void)
{
    spin_check(NULL);
    thread_yield();
}

static int yield(void)
{
    time_yield();
    return 0;
}

static int sleep_for(int64_t nanoseconds)
{
    if (nanoseconds < FOREVER - time_peek())
        time_pass_until(time_peek() + nanoseconds);
    return yield();
}

static int sleep_seconds(unsigned seconds)
{
    return sleep_for(seconds * SECOND);
}

static int sleep_microseconds(unsigned microseconds)
{
    return sleep_for(microseconds * INT64_C(1000));
}

static int sleep_on_clock(clockid_t clock, int flags, const struct timespec *spec)
{
    (void)clock;
    int64_t nanoseconds;
    if (!time_from(spec, &nanoseconds) || nanoseconds < 0)
        return EINVAL;
    return sleep_for(flags & TIMER_ABSTIME ? nanoseconds - time_peek() : nanoseconds);
}

static int sleep_nanoseconds(const struct timespec *spec)
{
    int error = sleep_on_clock(CLOCK_MONOTONIC, 0, spec);
    if (error)
        errno = error;
    return error ? -1 : 0;
}

/* As a way to sleep. */
static int poll_nothing(const void *files, unsigned long count, int milliseconds)
{
    if (count || milliseconds < 0)
        cannot_model("a call to poll that waits for files");
    (void)files;
    return sleep_for(milliseconds * INT64_C(1000000));
}

static int get_time(clockid_t clock, struct timespec *spec)
{
    (void)clock;
    int64_t now = time_read();
    shadow_write(spec, sizeof *spec);
    *spec = (struct timespec){now / SECOND, now % SECOND};
    return 0;
}

static int get_timespec(struct timespec *spec, int base)
{
    get_time(CLOCK_REALTIME, spec);
    return base;
}

static int get_time_of_day(struct timeval *value)
{
    int64_t now = time_read();
    shadow_write(value, sizeof *value);
    *value = (struct timeval){now / SECOND, now % SECOND / 1000};
    return 0;
}

static time_t get_seconds(time_t *copy)
{
    time_t now = time_read() / SECOND;
    if (copy) {
        shadow_write(copy, sizeof *copy);
        *copy = now;
    }
    return now;
}

static clock_t get_ticks(void)
{
    return time_read() / (SECOND / CLOCKS_PER_SEC);
}

const struct binding time_bindings[] = {RETURNS_INT("sched_yield", yield),
                                        RETURNS_VOID("thrd_yield", yield),
                                        RETURNS_INT("poll", poll_nothing),
                                        RETURNS_INT("sleep", sleep_seconds),
                                        RETURNS_INT("usleep", sleep_microseconds),
                                        RETURNS_INT("nanosleep", sleep_nanoseconds),
                                        RETURNS_INT("thrd_sleep", sleep_nanoseconds),
                                        RETURNS_INT("clock_nanosleep", sleep_on_clock),
                                        RETURNS_INT("clock_gettime", get_time),
                                        RETURNS_INT("timespec_get", get_timespec),
                                        RETURNS_INT("gettimeofday", get_time_of_day),
                                        RETURNS_LONG("time", get_seconds),
                                        RETURNS_LONG("clock", get_ticks),
                                        {0}};
