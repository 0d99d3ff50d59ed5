/* From the region's records to a profile. The program may have written over them, and a child that
 * outlives it may still be adding to them. */
#include "common/fail.h"
#include "profile/figures.h"
#include "profile/names.h"
#include "profile/profile.h"
#include "watch/reader.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* A row, an unfinished wait, or the blame that had not been charged when the program ended. */
struct entry {
    uint64_t identity;
    const struct profile_lock *lock;
    const struct named_stack *stack;
    bool is_idle; /* it is about waiting for work, and not for a lock */
    enum { ROW, UNFINISHED, UNCHARGED } kind;
    const struct profile_row *row;
    uint64_t ticks;
};

struct entries {
    struct entry *items;
    size_t count;
};

/* Follows a link. `steps` ends a list that has been made into a loop. */
static void *follow(const watch_ref *link, size_t size, size_t *steps)
{
    return ++*steps < PROFILE_REGION_SIZE / size ? watch_read(watch_first(link), size) : NULL;
}

static bool has_ended(int32_t pid)
{
    int process = (int)syscall(SYS_pidfd_open, pid, 0);
    if (process < 0)
        return kill(pid, 0) != 0 && errno == ESRCH;
    bool ended = poll(&(struct pollfd){.fd = process, .events = POLLIN}, 1, 0) > 0;
    close(process);
    return ended;
}

void profile_watch_processes(void)
{
    struct profile_root *root = watch_read(watch_region->root, sizeof *root);
    struct profile_process *process;
    size_t steps = 0;
    for (const watch_ref *link = root ? &root->processes : &(watch_ref){0};
         (process = follow(link, sizeof *process, &steps)); link = &process->next) {
        if (!process->ended && has_ended(process->pid))
            process->ended = profile_now();
    }
}

/* A global lock is the same one in every process. */
static void add(struct entries *entries, watch_ref lock, struct entry entry)
{
    entry.lock = watch_read(lock, sizeof *entry.lock);
    if (!entry.lock)
        return;
    entry.is_idle = entry.lock->kind >= WATCH_SEMAPHORE && entry.kind != UNCHARGED &&
                    !watch_is_contention(entry.stack->ref, entry.lock->is_woken_in_turn);
    entry.identity = is_global(entry.lock) ? entry.lock->place : lock;
    if (!(entries->count & (entries->count + 1)))
        entries->items = must_resize(entries->items, 2 * (entries->count + 1) * sizeof entry);
    entries->items[entries->count++] = entry;
}

static void add_rows(const struct naming *naming, const struct profile_root *root,
                     struct entries *entries)
{
    const struct profile_block *block;
    size_t steps = 0;
    for (const watch_ref *link = &root->blocks; (block = follow(link, sizeof *block, &steps));
         link = &block->next) {
        for (const struct profile_row *row = block->rows; row < block->rows + PROFILE_BLOCK_ROWS;
             row++) {
            if (watch_first(&row->lock) && (row->acquisitions || row->waits || row->blame_ticks))
                add(entries, row->lock,
                    (struct entry){.stack = name_stack(naming, row->stack), .row = row});
        }
    }
}

static void add_unfinished(const struct naming *naming, const struct profile_root *root,
                           struct entries *entries, uint64_t now)
{
    const struct profile_waiter *waiter;
    size_t steps = 0;
    for (const watch_ref *link = &root->waiters; (waiter = follow(link, sizeof *waiter, &steps));
         link = &waiter->next) {
        uint64_t since = __atomic_load_n(&waiter->since, __ATOMIC_ACQUIRE);
        const struct profile_process *process = watch_read(waiter->process, sizeof *process);
        uint64_t end = process && process->ended && process->ended < now ? process->ended : now;
        if (since)
            add(entries, waiter->lock,
                (struct entry){.stack = name_stack(naming, waiter->stack),
                               .kind = UNFINISHED,
                               .ticks = end > since ? end - since : 0});
    }
}

static void add_entry(struct figures *sum, const struct entry *entry)
{
    if (entry->kind == ROW) {
        figures_add_row(sum, entry->row);
    } else if (entry->kind == UNFINISHED) {
        sum->unfinished++;
        profile_count_wait(&sum->waits, entry->ticks);
    } else {
        sum->blame_ticks += entry->ticks;
    }
}

static int by_record(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    return (a->lock > b->lock) - (a->lock < b->lock);
}

static int by_site(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    return a->stack == b->stack ? 0 : strcmp(a->stack->site, b->stack->site);
}

static int by_lock_site_and_stack(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    if (a->identity != b->identity)
        return a->identity < b->identity ? -1 : 1;
    int order = by_site(a, b);
    return order ? order
                 : (a->stack->index > b->stack->index) - (a->stack->index < b->stack->index);
}

static int by_lock(const void *left, const void *right)
{
    return ((const struct entry *)left)->identity != ((const struct entry *)right)->identity;
}

typedef int comparison(const void *, const void *);

static void sort(struct entries entries, comparison *compare)
{
    if (entries.count)
        qsort(entries.items, entries.count, sizeof *entries.items, compare);
}

/* Splits off the first entries that compare equal, and adds them up. False if there are none. */
static bool next_run(struct entries *rest, comparison *compare, struct entries *run,
                     struct figures *sum)
{
    *run = (struct entries){rest->items, 0};
    *sum = (struct figures){0};
    for (; rest->count && compare(run->items, rest->items) == 0; rest->count--, run->count++)
        add_entry(sum, rest->items++);
    return run->count;
}

/* Waiting that is not yet charged to anyone is the last holder's. */
static void add_uncharged(const struct naming *naming, struct entries *entries)
{
    sort(*entries, by_record);
    struct entries owed = {0};
    struct entries run;
    struct figures sum;
    for (struct entries rest = *entries; next_run(&rest, by_record, &run, &sum);) {
        const struct profile_lock *lock = run.items->lock;
        if (sum.waits.ticks <= sum.blame_ticks)
            continue;
        watch_ref stack =
            lock->holder & HOLDER_IS_MAKER ? 0 : lock->holder & ~(uint32_t)HOLDER_FLAGS;
        add(&owed, lock->self,
            (struct entry){.stack = name_stack(naming, stack),
                           .kind = UNCHARGED,
                           .ticks = sum.waits.ticks - sum.blame_ticks});
    }
    for (size_t i = 0; i < owed.count; i++)
        add(entries, owed.items[i].lock->self, owed.items[i]);
    free(owed.items);
}

static json_t *stacks_of(struct entries rest)
{
    json_t *stacks = json_array();
    struct entries run;
    struct figures sum;
    while (next_run(&rest, by_lock_site_and_stack, &run, &sum))
        json_array_append_new(
            stacks, figures_put(json_pack("{sI}", "stack", run.items->stack->index), &sum));
    figures_rank(stacks);
    return stacks;
}

static json_t *sites_of(struct entries rest, bool with_stacks)
{
    json_t *sites = json_array();
    struct entries run;
    struct figures sum;
    while (next_run(&rest, by_site, &run, &sum)) {
        json_t *site =
            figures_put(json_pack("{so}", "name", report_string(run.items->stack->site)), &sum);
        if (with_stacks)
            json_object_set_new(site, "stacks", stacks_of(run));
        json_array_append_new(sites, site);
    }
    figures_rank(sites);
    return sites;
}

static void put_figures(const struct naming *naming, struct entries entries)
{
    json_t *profile = naming->profile;
    json_t *locks = json_array();
    struct figures total = {0};
    struct entries run;
    struct figures sum;
    sort(entries, by_lock_site_and_stack);
    for (struct entries rest = entries; next_run(&rest, by_lock, &run, &sum);) {
        json_t *lock = figures_put(name_lock(naming, run.items->lock), &sum);
        json_object_set_new(lock, "sites", sites_of(run, true));
        json_array_append_new(locks, lock);
        figures_add(&total, &sum);
    }
    figures_rank(locks);
    json_object_set_new(profile, "total", figures_put(json_object(), &total));
    json_object_set_new(profile, "locks", locks);
    sort(entries, by_site);
    json_object_set_new(profile, "sites", sites_of(entries, false));
}

/* Moves the idle waits out of the entries, and into the profile by their sites. */
static void put_idle(json_t *profile, struct entries *entries)
{
    struct entries idle = {must_allocate((entries->count + 1) * sizeof *idle.items), 0};
    size_t kept = 0;
    for (size_t i = 0; i < entries->count; i++) {
        struct entry entry = entries->items[i];
        if (!entry.is_idle)
            entries->items[kept++] = entry;
        else if (entry.kind == UNFINISHED || entry.row->waits)
            idle.items[idle.count++] = entry;
    }
    entries->count = kept;
    sort(idle, by_site);
    json_object_set_new(profile, "idle", sites_of(idle, false));
    free(idle.items);
}

static json_t *warnings(bool is_over)
{
    json_t *list = json_array();
    struct words common = {0};
    watch_add_warnings(&common, is_over);
    for (size_t i = 0; i < common.count; i++)
        json_array_append_new(list, report_string(common.items[i]));
    if (watch_region->limits & PROFILE_LIMIT_LOCKS)
        json_array_append_new(list,
                              json_sprintf("the limit of %d locks was reached: later ones are "
                                           "counted in groups until they are contended",
                                           PROFILE_LOCKS));
    if (watch_region->limits & PROFILE_LIMIT_CONTENDED_LOCKS)
        json_array_append_new(list,
                              json_sprintf("the limit of %d locks was reached: later ones stay "
                                           "in groups, within which blame is approximate",
                                           2 * PROFILE_LOCKS));
    return list;
}

json_t *profile_collect(char *const *command, int wait_status, uint64_t started_ns,
                        bool whole_stacks)
{
    uint64_t now_ns = profile_now_ns();
    json_t *words = json_array();
    while (*command)
        json_array_append_new(words, report_string(*command++));
    bool is_over = wait_status != STILL_RUNNING;
    bool killed = is_over && WIFSIGNALED(wait_status);
    json_t *profile = json_pack(
        "{ss si so si sI so s[] s[]}", "format", PROFILE_FORMAT, "version", PROFILE_VERSION,
        "command", words, killed ? "signal" : "exit_status",
        killed ? WTERMSIG(wait_status) : WEXITSTATUS(wait_status), "duration_ns",
        (json_int_t)(now_ns - started_ns), "warnings", warnings(is_over), "frames", "stacks");
    if (!is_over) {
        json_object_del(profile, "exit_status");
        json_object_set_new(profile, "running", json_true());
    }
    json_object_set_new(profile, "watched",
                        json_pack("{sI sI}", "processes", (json_int_t)watch_process_count(),
                                  "threads", (json_int_t)watch_region->threads));
    struct naming naming = {profile, whole_stacks};
    struct entries entries = {0};
    const struct profile_root *root = watch_read(watch_region->root, sizeof *root);
    if (root) {
        json_object_set_new(profile, "stacks_sampled", json_boolean(root->has_sampled_stacks));
        add_rows(&naming, root, &entries);
        add_unfinished(&naming, root, &entries, now_ns / PROFILE_TICK_NS);
        put_idle(profile, &entries);
        add_uncharged(&naming, &entries);
    }
    put_figures(&naming, entries);
    free(entries.items);
    return profile;
}
