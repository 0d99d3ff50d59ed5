/* Select stands in the queue of every case at once, with one parker, and keeps those places until
 * it is done. It tries its cases while BUSY, so no peer can take an offer at the same time, and
 * then opens and makes sure that each case will wake it. See rendezvous.h for the states. */
#include "chan/select.h"
#include "base/hash.h"
#include "chan/buffered.h"
#include "chan/rendezvous.h"

/* What a case keeps in its reserved words. */
struct __attribute__((may_alias)) place {
    union {
        struct lk_ring_waiter waiter; /* of a buffered channel */
        struct lk_offer offer;        /* of a rendezvous */
        struct lk_fd_watch watch;     /* whose calls are the case's item */
        lk_time time;
    };
    uint32_t shuffled; /* the index of the case to try at this one's turn */
    bool leads;        /* its line, as of the last look */
};

_Static_assert(sizeof(struct place) <= sizeof((lk_case){0}.reserved), "a place must fit its case");

struct select {
    struct lk_party party;
    lk_case *cases;
    size_t count;
    lk_time deadline;
    bool queued;
    bool has_rendezvous;
    lk_time wake_by; /* to look at the lines again */
    lk_time first_timer;
    struct lk_fd_watch *watches;
    const struct lk_fd_calls *fd_calls; /* if it has any */

    size_t chosen;
    int result;
    struct lk_claim claim; /* of a buffered case that is still to be published, if it has a ring */
};

static struct place *place_of(lk_case *one)
{
    return (struct place *)one->reserved;
}

static lk_chan *chan_of(const lk_case *one)
{
    return one->kind == LK_CASE_SEND || one->kind == LK_CASE_RECV ? one->chan : NULL;
}

static const lk_cancel *token_of(const lk_case *one)
{
    return one->kind == LK_CASE_CANCEL ? one->token : NULL;
}

static struct lk_fd_watch *watch_of(lk_case *one)
{
    return one->kind == LK_CASE_FD && place_of(one)->watch.fd >= 0 ? &place_of(one)->watch : NULL;
}

static enum lk_side side_of(const lk_case *one)
{
    return one->kind == LK_CASE_SEND ? LK_SEND : LK_RECV;
}

static struct lk_claim claim_for(const lk_case *one)
{
    return (struct lk_claim){
        .ring = lk_chan_ring(one->chan), .side = side_of(one), .least = 1, .most = 1};
}

static int try_case(struct select *select, lk_case *one)
{
    lk_chan *chan = chan_of(one);
    const struct lk_fd_watch *watch = watch_of(one);
    if (watch &&
        select->fd_calls) { /* the poller may be behind, which matters only at the last attempt */
        int result = select->queued ? lk_load(&watch->result, LK_ACQUIRE) : EAGAIN;
        bool looks = result == EAGAIN && (!select->queued || lk_limit_reached(select->deadline));
        return looks ? select->fd_calls->look(watch->fd, watch->events) : result;
    }
    if (one->kind == LK_CASE_TIMER)
        return lk_port_now() >= place_of(one)->time ? 0 : EAGAIN;
    if (!chan)
        return lk_cancel_requested(token_of(one)) ? ECANCELED : EAGAIN;
    if (lk_is_rendezvous(chan))
        return lk_rendezvous_try(chan, side_of(one), one->item, select->deadline != LK_NO_WAIT);
    struct lk_claim claim = claim_for(one);
    int result =
        select->deadline == LK_NO_WAIT
            ? lk_ring_try_once(&claim, &lk_buffered_rules)
            : lk_ring_try(&claim, &lk_buffered_rules, select->queued && place_of(one)->leads);
    if (result == 0)
        select->claim = claim;
    return result;
}

/* In random order, by Fisher and Yates. True once one has happened. */
static bool try_cases(struct select *select)
{
    for (size_t turn = 0; turn < select->count; turn++)
        place_of(&select->cases[turn])->shuffled = (uint32_t)turn;
    for (size_t left = select->count; left; left--) {
        struct lk_task *task = lk_current();
        uint64_t mixed = lk_hash(++task->selects) ^ lk_hash(task->id) >> 16;
        mixed = lk_hash((uintptr_t)(mixed ^ mixed >> 32));
        uint32_t *picked = &place_of(&select->cases[(mixed >> 32) * left >> 32])->shuffled;
        size_t index = *picked;
        *picked = place_of(&select->cases[left - 1])->shuffled;
        select->result = try_case(select, &select->cases[index]);
        if (select->result != EAGAIN) {
            select->chosen = index;
            return true;
        }
    }
    return false;
}

static void join_queues(struct select *select)
{
    struct lk_parker *parker = &select->party.parker;
    for (lk_case *one = select->cases; one < select->cases + select->count; one++) {
        lk_chan *chan = chan_of(one);
        if (watch_of(one))
            select->fd_calls->begin(watch_of(one), parker);
        if (!chan)
            continue;
        struct place *place = place_of(one);
        if (lk_is_rendezvous(chan)) {
            struct lk_waiter entry = lk_waiter_for(chan, lk_offer_queue(side_of(one)), parker);
            place->offer = (struct lk_offer){entry, &select->party, one->item};
            lk_offer_add(chan, &place->offer);
            continue;
        }
        place->waiter =
            (struct lk_ring_waiter){.claim = claim_for(one), .rules = &lk_buffered_rules};
        lk_line_waiter_init(&place->waiter.line, chan, lk_ring_queue(side_of(one)));
        place->waiter.line.entry.parker = parker;
        if (select->watches) /* a wake cannot tell if it is absent, so it must always be watched */
            place->waiter.line.is_prompt = false;
        place->leads = lk_line_join(&place->waiter.line, &select->wake_by);
    }
    select->queued = true;
}

static void leave_queues(struct select *select)
{
    for (size_t index = 0; index < select->count; index++) {
        lk_case *one = &select->cases[index];
        struct place *place = place_of(one);
        if (watch_of(one))
            select->fd_calls->end(watch_of(one));
        if (!chan_of(one))
            continue;
        if (!lk_is_rendezvous(one->chan)) {
            lk_line_leave(&place->waiter.line, &lk_ring_line_rules, index == select->chosen);
            lk_ring_unreserve(&place->waiter);
        } else if (&place->offer != select->party.taken) {
            lk_offer_remove(&place->offer);
        } else {
            select->chosen = index;
            select->result = 0;
        }
    }
}

/* False if some case is worth trying again. */
static bool arrange_wakeups(struct select *select, bool has_slept)
{
    for (lk_case *one = select->cases; one < select->cases + select->count; one++) {
        struct place *place = place_of(one);
        if (!chan_of(one)) {
            if (lk_cancel_requested(token_of(one)) ||
                (watch_of(one) && lk_load(&place->watch.result, LK_RELAXED) != EAGAIN))
                return false;
        } else if (!lk_is_rendezvous(one->chan)) {
            if (has_slept)
                place->leads = lk_line_look(&place->waiter.line, &select->wake_by);
            if (place->leads && !lk_ring_line_rules.mark(&place->waiter.line, NULL))
                return false;
        } else if (lk_rendezvous_is_ready(chan_of(one), side_of(one), &select->party)) {
            return false;
        }
    }
    return true;
}

/* A wake does not say which line it came from, so it may have brought the duty of any. Before a
 * last attempt, those in front may have become late, and then their reservations no longer count.
 */
static void prepare_to_try(struct select *select, uint32_t events, bool is_last_attempt)
{
    for (lk_case *one = select->cases; one < select->cases + select->count; one++) {
        struct place *place = place_of(one);
        if (!chan_of(one) || lk_is_rendezvous(one->chan))
            continue;
        place->waiter.line.has_competed |= (events & LK_WOKEN) != 0;
        if (is_last_attempt && !place->leads)
            place->leads = lk_line_look(&place->waiter.line, &select->wake_by);
    }
}

static uint32_t park(struct select *select)
{
    lk_time until = select->wake_by < select->deadline ? select->wake_by : select->deadline;
    until = lk_watch_limit(select->first_timer < until ? select->first_timer : until);
    return select->watches ? select->fd_calls->park(&select->party.parker, select->watches, until)
                           : lk_park_for_anything(&select->party.parker, until);
}

static void wait_in_queues(void *arg)
{
    struct select *select = arg;
    struct lk_party *party = &select->party;
    lk_observe_in_handler(LK_EVENT_SENDING, party);
    join_queues(select);
    for (bool has_slept = false;; has_slept = true) {
        lk_store(&party->state, LK_PARTY_OPEN, LK_RELAXED); /* peers see it through the guards */
        uint32_t events = 0;
        if (arrange_wakeups(select, has_slept) && !lk_limit_reached(select->deadline)) {
            if (select->has_rendezvous && !has_slept)
                lk_parker_spin(&party->parker, &lk_signal_plan, select->deadline);
            events = park(select);
        }
        select->wake_by = LK_FOREVER;
        bool is_last_attempt = lk_limit_reached(select->deadline);
        prepare_to_try(select, events, is_last_attempt);
        if (!lk_party_withdraw(party, events) || try_cases(select))
            break;
        if (is_last_attempt) {
            select->result = lk_limit_error(select->deadline);
            break;
        }
    }
    leave_queues(select);
}

/* Polling a rendezvous would take its guard, so then we queue first and spin on the parker. */
static bool spin(struct select *select)
{
    if (select->has_rendezvous || select->watches)
        return false;
    struct lk_spinwait wait;
    bool done = false;
    lk_spinwait_start(&wait, &lk_signal_plan, NULL, select->deadline);
    while (!done && lk_spinwait_pause(&wait))
        done = try_cases(select);
    return lk_spinwait_end(&wait, done);
}

static bool is_valid(struct select *select)
{
    bool can_end = select->deadline != LK_FOREVER;
    for (lk_case *one = select->cases; one < select->cases + select->count; one++) {
        if ((unsigned)one->kind > LK_CASE_FD || (one->kind == LK_CASE_FD && !one->item))
            return false;
        if (one->kind == LK_CASE_TIMER && place_of(one)->time < select->first_timer)
            select->first_timer = place_of(one)->time;
        if (watch_of(one)) {
            watch_of(one)->next = select->watches;
            select->watches = watch_of(one);
            select->fd_calls = one->item;
        }
        can_end = can_end || chan_of(one) || token_of(one) || select->watches ||
                  select->first_timer != LK_FOREVER;
        select->has_rendezvous = select->has_rendezvous || lk_is_rendezvous(chan_of(one));
    }
    return can_end && select->count <= UINT32_MAX;
}

static int run(lk_case *cases, size_t count, size_t *chosen, lk_time deadline)
{
    static lk_case none[1];
    struct select select = {.party = {.selects = true},
                            .cases = count ? cases : none,
                            .count = count,
                            .deadline = deadline,
                            .wake_by = LK_FOREVER,
                            .first_timer = LK_FOREVER,
                            .chosen = count,
                            .result = EAGAIN};
    if (!is_valid(&select))
        select.result = EINVAL;
    else if (!try_cases(&select) && deadline != LK_NO_WAIT && !spin(&select))
        lk_cancel_watch(lk_limit_token(deadline), cases, count, &select.party.parker,
                        wait_in_queues, &select);
    if (select.claim.ring)
        lk_buffered_publish(&select.claim, select.cases[select.chosen].item);
    if (chosen)
        *chosen = select.chosen;
    return select.result;
}

int lk_select(lk_case *cases, size_t count, size_t *chosen)
{
    return run(cases, count, chosen, LK_FOREVER);
}

int lk_select_until(lk_case *cases, size_t count, size_t *chosen, lk_time deadline)
{
    return run(cases, count, chosen, lk_ring_limit(deadline));
}

int lk_tryselect(lk_case *cases, size_t count, size_t *chosen)
{
    return run(cases, count, chosen, LK_NO_WAIT);
}

lk_case lk_case_send(lk_chan *chan, const void *item)
{
    return (lk_case){.kind = LK_CASE_SEND, .chan = chan, .item = (void *)item};
}

lk_case lk_case_recv(lk_chan *chan, void *item)
{
    return (lk_case){.kind = LK_CASE_RECV, .chan = chan, .item = item};
}

lk_case lk_case_cancel(const lk_cancel *token)
{
    return (lk_case){.kind = LK_CASE_CANCEL, .token = token};
}

lk_case lk_case_timer(lk_time time)
{
    lk_case one = {.kind = LK_CASE_TIMER};
    place_of(&one)->time = time;
    return one;
}

lk_case lk_case_fd_with(const struct lk_fd_calls *calls, int fd, unsigned events)
{
    bool is_valid = events && events <= LK_EITHER_WAY;
    lk_case one = {.kind = LK_CASE_FD, .item = is_valid ? (void *)calls : NULL};
    place_of(&one)->watch = (struct lk_fd_watch){.fd = fd, .events = events};
    return one;
}
