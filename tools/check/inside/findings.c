/* Writing to the region. */
#include "check/inside/checker.h"

#include <string.h>

bool is_news(uint64_t key)
{
    enum { MOST_PROBES = 64 };
    struct check_root *root = watch_root();
    key |= 1;
    for (size_t i = 0; i < MOST_PROBES; i++) {
        uint64_t *slot = &root->reported[((key >> 8) + i) % (sizeof root->reported / sizeof key)];
        uint64_t found = 0;
        if (__atomic_compare_exchange_n(slot, &found, key, false, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED))
            return true;
        if (found == key)
            return false;
    }
    watch_limit(LIMIT_FINDINGS);
    return false;
}

struct finding *finding_begin(enum kind kind, uint32_t length)
{
    struct check_root *root = watch_root();
    if (__atomic_fetch_add(&root->finding_count, 1, __ATOMIC_RELAXED) >= MOST_FINDINGS) {
        watch_limit(LIMIT_FINDINGS);
        return NULL;
    }
    watch_ref ref = watch_allocate(sizeof(struct finding) + length * sizeof(struct step));
    if (!ref)
        return NULL;
    struct finding *finding = watch_at(ref);
    *finding = (struct finding){.process = watch_this_process, .kind = kind, .length = length};
    return finding;
}

void finding_end(struct finding *finding)
{
    struct check_root *root = watch_root();
    watch_publish(&root->findings, (watch_ref)((char *)finding - (char *)watch_region));
}

static void number_task(struct task_record *record, const struct watch_task *task)
{
    *record = (struct task_record){task->fiber ? task->fiber : (uint32_t)task->thread,
                                   task->fiber != 0, ""};
    memcpy(record->name, task->fiber_name, sizeof record->name);
}

void describe_task(struct task_record *record, const struct watch_task *task)
{
    char name[WATCH_NAME_SIZE];
    number_task(record, task);
    watch_task_name(task, name);
    memcpy(record->name, name, sizeof record->name);
}

void describe_name(char name[WATCH_NAME_SIZE], const struct hold *hold)
{
    if (!hold->find_name || !hold->find_name(hold->lock, name, WATCH_NAME_SIZE))
        name[0] = '\0';
}

watch_ref stack_of(const struct hold *hold)
{
    return hold->stack || hold->find_name || !hold->site ? hold->stack
                                                         : watch_stack_of_site(hold->site);
}

static void describe_step(struct step *step, const struct hold *subject)
{
    step->lock.place = watch_place_of((uintptr_t)subject->lock);
    describe_name(step->lock.name, subject);
    step->stack = stack_of(subject);
    step->shared = subject->shared;
}

/* By a bit for each hash of an address, so the count is low once it nears a million. */
void count_unstamped(const void *lock)
{
    static uint64_t seen[1 << 14];
    uint64_t hash = watch_hash(watch_this_process, (uintptr_t)lock) >> 44;
    uint64_t bit = UINT64_C(1) << hash % 64;
    if (!(__atomic_load_n(&seen[hash / 64], __ATOMIC_RELAXED) & bit) &&
        !(__atomic_fetch_or(&seen[hash / 64], bit, __ATOMIC_RELAXED) & bit))
        __atomic_fetch_add(&((struct check_root *)watch_root())->locks, 1, __ATOMIC_RELAXED);
}

struct finding *report_misuse(enum kind kind, const struct watch_task *task,
                              const struct hold *subject, const struct hold *held)
{
    struct step step = {.held_stack = held ? stack_of(held) : 0,
                        .held_shared = held && held->shared};
    describe_step(&step, subject);
    uint64_t key = watch_hash(watch_hash(kind, (uint64_t)step.stack << 32 | step.held_stack),
                              step.lock.place >> WATCH_MODULE_SHIFT ? step.lock.place : 0);
    struct finding *finding = is_news(key) ? finding_begin(kind, 1) : NULL;
    if (finding) {
        describe_task(&step.task, task);
        finding->steps[0] = step;
        finding_end(finding);
    }
    return finding;
}

static bool claim(struct wait *wait)
{
    uint32_t state = __atomic_load_n(&wait->state, __ATOMIC_RELAXED);
    return state % WAIT_PHASES == WAIT_FREE &&
           __atomic_compare_exchange_n(&wait->state, &state, state + WAIT_CLAIMED, false,
                                       __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
}

static struct wait *claim_any(struct checker *checker)
{
    struct check_root *root = watch_root();
    if (claim(&root->waits[checker->wait_hint]))
        return &root->waits[checker->wait_hint];
    for (uint32_t i = 0; i < MOST_WAITS; i++) {
        if (!claim(&root->waits[i]))
            continue;
        uint32_t used = __atomic_load_n(&root->waits_used, __ATOMIC_RELAXED);
        while (used < i && !__atomic_compare_exchange_n(&root->waits_used, &used, i, true,
                                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
        }
        checker->wait_hint = i;
        return &root->waits[i];
    }
    watch_limit(LIMIT_WAITS);
    return NULL;
}

void wait_begins(struct watch_task *task, const struct hold *wanted)
{
    struct checker *checker = (struct checker *)task->tool;
    wait_ends(checker); /* if a signal handler jumped out of one */
    struct wait *wait = claim_any(checker);
    if (!wait)
        return;
    checker->wait = wait;
    checker->wait_process = wait->process = watch_this_process;
    wait->strays_seen = checker->strays_seen;
    wait->address = (uintptr_t)wanted->lock;
    wait->native = wanted->find_name != NULL;
    wait->readers_pass = wanted->readers_pass;
    wait->count = checker->count;
    if (checker->count)
        describe_step(&wait->step, wanted);
    wait->step.shared = wanted->shared;
    number_task(&wait->step.task, task); /* lkey can look a waiting thread's name up */
    for (uint32_t i = 0; i < checker->count; i++) {
        const struct hold *hold = &checker->holds[i];
        wait->holds[i] = (struct wait_hold){(uintptr_t)hold->lock, stack_of(hold), hold->shared};
    }
    __atomic_store_n(&wait->state, wait->state + WAIT_VALID - WAIT_CLAIMED, __ATOMIC_RELEASE);
}

void wait_ends(struct checker *checker)
{
    struct wait *wait = checker->wait;
    if (wait && checker->wait_process == watch_this_process)
        __atomic_store_n(&wait->state, wait->state + WAIT_PHASES - WAIT_VALID, __ATOMIC_RELEASE);
    checker->wait = NULL;
}
