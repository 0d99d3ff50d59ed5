#include "engine/search.h"

/* A choice on the path from the start to the current execution's end. */
struct node {
    uint64_t untried;
    uint32_t taken;
    uint32_t thread; /* with `stamp`, to notice a program that does not repeat itself */
    uint32_t stamp;
    uint8_t newest; /* the first pick of its mask */
    bool may_postpone;
    bool wants_postpone;
    bool awaits;
};

/* PCT (Burckhardt et al., 2010): the highest priority runs, and at a few random steps the running
 * thread drops below all others. */
enum { MOST_DROPS = 4 };

static struct {
    uint64_t state;
    int64_t priorities[MAX_THREADS];
    int64_t lowest;
    uint32_t drop_steps[MOST_DROPS];
    uint32_t drop_count;
    uint32_t step;
    uint32_t usual_steps; /* in an execution */
    uint32_t odds;        /* against an unusual pick */
} pct;

static enum strategy strategy;
static unsigned cuts;
static struct schedule made;

static struct node *nodes;
static uint32_t node_count;
static uint32_t node_room;
static uint32_t depth;

static uint32_t bound;
static uint32_t spent;

static const struct schedule *script;
static uint32_t script_at;
static bool misfit;

static bool winding_up;
static bool taking_turns;
static uint64_t turns_state;

static void start(enum strategy chosen)
{
    strategy = chosen;
    cuts = 0;
    node_count = 0;
    misfit = false;
}

void search_exhaustively(void)
{
    start(EXHAUSTIVE);
}

void search_with_bound(uint32_t most)
{
    start(BOUNDED);
    bound = most;
}

void search_at_random(uint64_t seed)
{
    start(RANDOM);
    pct.state = seed;
    pct.usual_steps = 16;
    pct.step = 0;
}

void search_replay(const struct schedule *schedule)
{
    start(REPLAY);
    script = schedule;
}

/* SplitMix64. */
static uint32_t draw(uint64_t *state, uint32_t limit)
{
    uint64_t z = *state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return (uint32_t)((z ^ z >> 31) % limit);
}

static uint32_t random_below(uint32_t limit)
{
    return draw(&pct.state, limit);
}

static void shuffle_priorities(void)
{
    if (pct.step)
        pct.usual_steps = (3 * pct.usual_steps + pct.step) / 4 + 1;
    pct.step = 0;
    pct.lowest = 0;
    for (size_t id = 0; id < thread_room; id++)
        pct.priorities[id] = 1 + (int64_t)random_below(UINT32_MAX);
    pct.drop_count = random_below(MOST_DROPS + 1);
    for (uint32_t i = 0; i < pct.drop_count; i++)
        pct.drop_steps[i] = random_below(pct.usual_steps);
    pct.odds = 2U << random_below(5);
}

void search_begin_execution(void)
{
    depth = 0;
    spent = 0;
    winding_up = taking_turns = false;
    script_at = 0;
    made.count = 0;
    if (strategy == RANDOM)
        shuffle_priorities();
}

static uint32_t take_lowest(uint64_t *mask)
{
    uint32_t bit = (uint32_t)__builtin_ctzll(*mask);
    *mask &= *mask - 1;
    return bit;
}

bool search_advance(void)
{
    for (; node_count; node_count--) {
        struct node *node = &nodes[node_count - 1];
        if (node->untried) {
            node->taken = take_lowest(&node->untried);
            return true;
        }
        if (node->wants_postpone && node->taken != POSTPONE) {
            node->taken = POSTPONE;
            return true;
        }
    }
    return strategy == RANDOM;
}

const struct schedule *search_schedule(void)
{
    return &made;
}

unsigned search_cuts(void)
{
    return cuts;
}

void search_cut(enum cut cut)
{
    cuts |= cut;
}

bool search_postpones(void)
{
    return strategy == EXHAUSTIVE && !taking_turns && !winding_up;
}

void search_wind_up(void)
{
    winding_up = true;
}

bool search_winds_up(void)
{
    return winding_up;
}

void search_take_turns(void)
{
    taking_turns = true;
    turns_state = 0;
}

bool search_takes_turns(void)
{
    return taking_turns;
}

bool search_recalls(void)
{
    return search_postpones() && depth < node_count;
}

void schedule_add(struct schedule *schedule, struct move move)
{
    schedule->moves = grow(schedule->moves, schedule->count, &schedule->room, sizeof move);
    schedule->moves[schedule->count++] = move;
}

/* Follows the path, or extends it with `first` and keeps the rest of the mask for later. */
static uint32_t decide(uint64_t mask, uint32_t first)
{
    if (depth == node_count) {
        nodes = grow(nodes, node_count, &node_room, sizeof *nodes);
        nodes[node_count++] = (struct node){.untried = mask & ~(UINT64_C(1) << first),
                                            .taken = first,
                                            .thread = self->id,
                                            .stamp = event_count};
    }
    const struct node *node = &nodes[depth++];
    if (node->thread != self->id || node->stamp != event_count)
        cannot_model("a program that behaves differently under the same schedule");
    return node->taken;
}

/* Anything but `usual` costs one of the bound. */
static uint32_t decide_within_bound(uint64_t mask, uint32_t usual)
{
    if (mask == UINT64_C(1) << usual)
        return usual;
    if (spent == bound) {
        search_cut(CUT_BOUND);
        return usual;
    }
    uint32_t taken = decide(mask, usual);
    spent += taken != usual;
    return taken;
}

static uint32_t random_bit(uint64_t *state, uint64_t mask)
{
    for (uint32_t skip = draw(state, (uint32_t)__builtin_popcountll(mask)); skip; skip--)
        take_lowest(&mask);
    return take_lowest(&mask);
}

bool search_is_scripted(void)
{
    return strategy == REPLAY && script_at < script->count;
}

static _Noreturn void does_not_fit(void)
{
    misfit = true;
    end_execution(REDUNDANT);
}

bool search_replay_misfit(void)
{
    return misfit || search_is_scripted();
}

uint32_t search_pick(uint64_t mask)
{
    uint32_t pick = (uint32_t)__builtin_ctzll(mask);
    if (taking_turns)
        return pick;
    if (search_postpones()) {
        pick = decide(mask, pick);
    } else if (strategy == BOUNDED) {
        pick = decide_within_bound(mask, pick);
    } else if (strategy == RANDOM && (mask & (mask - 1)) && random_below(pct.odds) == 0) {
        pick = random_bit(&pct.state, mask & (mask - 1));
    } else if (search_is_scripted()) {
        struct move move = script->moves[script_at++];
        if (move.switches || move.value >= 64 || !(mask >> move.value & 1))
            does_not_fit();
        pick = move.value;
    }
    if (pick != POSTPONE)
        schedule_add(&made, (struct move){false, pick});
    return pick;
}

uint32_t search_pick_store(uint64_t mask, uint64_t wasted, bool may_postpone, uint32_t *decision)
{
    *decision = search_postpones() ? depth : NO_DECISION;
    if (search_postpones() && depth == node_count) {
        uint64_t untried = mask & ~wasted;
        uint32_t first = untried ? take_lowest(&untried) : POSTPONE;
        bool awaits = wasted & (1 | (mask & -mask));
        nodes = grow(nodes, node_count, &node_room, sizeof *nodes);
        nodes[node_count++] = (struct node){.untried = untried,
                                            .taken = first,
                                            .thread = self->id,
                                            .stamp = event_count,
                                            .newest = (uint8_t)__builtin_ctzll(mask),
                                            .may_postpone = may_postpone,
                                            .wants_postpone = awaits,
                                            .awaits = awaits};
    }
    return search_pick(mask);
}

bool search_wasted(uint32_t decision)
{
    struct node *node = &nodes[decision];
    if (node->may_postpone && node->taken == node->newest)
        node->wants_postpone = node->awaits = true;
    return node->may_postpone;
}

bool search_awaits(uint32_t decision)
{
    return nodes[decision].awaits;
}

bool search_will_postpone(uint32_t decision)
{
    return nodes[decision].wants_postpone;
}

void search_want_postponed(uint32_t decision)
{
    if (nodes[decision].may_postpone)
        nodes[decision].wants_postpone = true;
    else
        search_cut(CUT_UNROLL);
}

/* These choose a place among the candidates. */

static uint32_t highest_priority(const struct candidates *ready)
{
    bool drops = self->yielding;
    for (uint32_t i = 0; i < pct.drop_count; i++)
        drops = drops || pct.drop_steps[i] == pct.step;
    pct.step++;
    if (drops)
        pct.priorities[self->id] = --pct.lowest;

    uint32_t best = 0;
    for (uint32_t i = 1; i < ready->count; i++) {
        if (pct.priorities[ready->ids[i]] > pct.priorities[ready->ids[best]])
            best = i;
    }
    return best;
}

/* The running thread's place, or that of the next after it. */
static uint32_t own_place(const struct candidates *ready)
{
    uint32_t place = 0;
    while (place < ready->count && ready->ids[place] < self->id)
        place++;
    return place;
}

static uint32_t next_in_turn(const struct candidates *ready, uint64_t all)
{
    uint32_t own = own_place(ready);
    bool is_ready = own < ready->count && ready->ids[own] == self->id;
    if (taking_turns) { /* some stretches switch often, and some let a thread go on undisturbed */
        uint32_t odds = 1U << 2 * (event_count / 256 % 3);
        return is_ready && draw(&turns_state, odds) ? own : random_bit(&turns_state, all);
    }
    bool stays = is_ready && (ready->eager >> own & 1);
    uint32_t from = own + (is_ready && !stays);
    uint64_t mask = ready->eager ? ready->eager : all;
    uint64_t later = from < MOST_PICKS ? mask >> from << from : 0;
    uint32_t place = (uint32_t)__builtin_ctzll(later ? later : mask);
    if (strategy != BOUNDED || ready->count == 1)
        return place;
    return stays ? decide_within_bound(all, place) : decide(all, place);
}

static uint32_t follow_script(void)
{
    if (!script->moves[script_at].switches) {
        if (self->status != RUNNABLE && self->status != SPINNING)
            does_not_fit();
        return self->id;
    }
    uint32_t id = script->moves[script_at++].value;
    if (id >= thread_count || threads[id].status >= STOPPED || threads[id].status == SLEEPING)
        does_not_fit();
    return id;
}

bool search_switch_is_next(void)
{
    return search_is_scripted() && script->moves[script_at].switches;
}

struct thread *search_next_thread(const struct candidates *ready)
{
    uint32_t id;
    if (search_is_scripted() && !taking_turns)
        id = follow_script();
    else if (!ready->count)
        return NULL;
    else if (strategy == RANDOM && !taking_turns)
        id = ready->ids[highest_priority(ready)];
    else
        id = ready->ids[next_in_turn(ready, UINT64_MAX >> (MOST_PICKS - ready->count))];
    if (id != self->id && !taking_turns)
        schedule_add(&made, (struct move){true, id});
    return &threads[id];
}
