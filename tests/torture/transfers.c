/* Ordeals for channels, pipes and select. A fixed set of parcels circulates through buffered
 * channels and a pipe. A parcel's contents are plain, so only the transfer orders access to them.
 */
#include "torture.h"

enum { DEPOTS = 2, PARCELS = 3 };

static struct parcel {
    volatile bool held;
} parcels[2 * PARCELS];

/* The first half of the parcels is in the depots, and the second in the pipe, by number. */
static lk_chan *depots[DEPOTS];
static lk_pipe *conveyor;
static lk_chan *meeting;
static atomic_long unmatched; /* the sum of what was sent at the meeting, less what was received */

static void inspect(uint8_t number, uint64_t *random)
{
    CHECK(number < COUNT_OF(parcels));
    CHECK(!parcels[number].held);
    parcels[number].held = true;
    dawdle(random);
    parcels[number].held = false;
}

/* The depots hold one parcel and two, so there is always room somewhere to put one back. */
static bool visit_depots(bool sends, uint8_t *number, lk_time deadline)
{
    lk_case cases[DEPOTS];
    size_t chosen;
    for (size_t i = 0; i < DEPOTS; i++)
        cases[i] = sends ? lk_case_send(depots[i], number) : lk_case_recv(depots[i], number);
    return succeeded(lk_select_until(cases, DEPOTS, &chosen, deadline), deadline);
}

void borrow_by_select(uint64_t *random)
{
    uint8_t number;
    if (!visit_depots(false, &number, deadline_or_none(random)))
        return;
    inspect(number, random);
    CHECK(visit_depots(true, &number, LK_FOREVER));
}

/* Every depot is full again once all parcels are back, so a wait at just one of them ends. */
void borrow_from_channel(uint64_t *random)
{
    uint8_t numbers[PARCELS];
    size_t count;
    lk_chan *depot = depots[random_below(random, DEPOTS)];
    lk_time deadline = deadline_or_none(random);
    size_t most = 1 + random_below(random, PARCELS);
    if (!succeeded(lk_chan_recv_many_until(depot, numbers, most, &count, deadline), deadline))
        return;
    for (size_t i = 0; i < count; i++) {
        inspect(numbers[i], random);
        deadline = random_deadline(random);
        if (!succeeded(lk_chan_send_until(depot, &numbers[i], deadline), deadline))
            CHECK(visit_depots(true, &numbers[i], LK_FOREVER));
    }
}

void borrow_from_pipe(uint64_t *random)
{
    uint8_t numbers[PARCELS];
    size_t count;
    lk_time deadline = deadline_or_none(random);
    size_t most = 1 + random_below(random, PARCELS);
    if (!succeeded(lk_pipe_read_until(conveyor, numbers, most, &count, deadline), deadline))
        return;
    for (size_t i = 0; i < count; i++)
        inspect(numbers[i], random);
    CHECK_EQ(lk_pipe_write(conveyor, numbers, count), count);
}

void meet(uint64_t *random)
{
    long offer = 1 + (long)random_below(random, 1000000);
    long taken = 0;
    lk_case cases[] = {lk_case_send(meeting, &offer), lk_case_recv(meeting, &taken)};
    size_t chosen = random_below(random, 3);
    lk_time deadline = random_deadline(random);
    int result;
    if (chosen == 0)
        result = lk_chan_send_until(meeting, &offer, deadline);
    else if (chosen == 1)
        result = lk_chan_recv_until(meeting, &taken, deadline);
    else
        result = lk_select_until(cases, 2, &chosen, deadline);
    if (succeeded(result, deadline))
        unmatched += chosen == 0 ? offer : -taken;
}

static void stock(void)
{
    for (int i = 0; i < PARCELS; i++) {
        CHECK_EQ(lk_chan_trysend(depots[i > 0], &(uint8_t){(uint8_t)i}), 0);
        CHECK_EQ(lk_pipe_trywrite(conveyor, &(uint8_t){(uint8_t)(PARCELS + i)}, 1, NULL), 0);
    }
}

void transfers_init(void)
{
    depots[0] = lk_chan_new(1, 1);
    depots[1] = lk_chan_new(1, PARCELS - 1);
    meeting = lk_chan_new(sizeof(long), 0);
    conveyor = lk_pipe_new(PARCELS);
    CHECK(depots[0] && depots[1] && meeting && conveyor);
    stock();
}

void transfers_audit(void)
{
    unsigned found = 0;
    for (int i = 0; i < PARCELS; i++) {
        uint8_t numbers[2];
        CHECK_EQ(lk_chan_tryrecv(depots[i > 0], &numbers[0]), 0);
        CHECK_EQ(lk_pipe_tryread(conveyor, &numbers[1], 1, NULL), 0);
        found |= 1U << numbers[0] | 1U << numbers[1];
    }
    CHECK_EQ(found, (1U << COUNT_OF(parcels)) - 1);
    CHECK_EQ(unmatched, 0);
    CHECK_EQ(lk_waiter_count(depots[0]) + lk_waiter_count(depots[1]), 0);
    CHECK_EQ(lk_waiter_count(meeting) + lk_waiter_count(conveyor), 0);
    stock();
}
