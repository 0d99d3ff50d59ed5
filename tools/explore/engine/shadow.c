#include "engine/shadow.h"
#include "common/fail.h"
#include "engine/heap.h"
#include "engine/races.h"
#include "engine/spin.h"
#include "engine/trace.h"

#include <errno.h>
#include <stdlib.h>

enum kind {
    READ = 0,
    WRITE = 1,
    ATOMIC = 2,
    RETURN = 4 | WRITE,
    FREE = 8 | WRITE,
    SCALAR = 16,
    STEP = 32
};

struct access {
    struct access *next;
    struct line *line; /* only while tracing */
    uint32_t site;     /* in the program, if races are allowed */
    uint32_t index;    /* of the thread's next event */
    uint8_t thread;
    uint8_t bytes; /* a bit for each */
    uint8_t kind;
};

/* Eight aligned bytes. */
struct cell {
    uintptr_t key;
    struct access *accesses;    /* those that no later one stands for */
    struct location *locations; /* in 16 aligned bytes, if it is the first cell of those */
    struct cell *home;          /* that first cell, if a location has covered this one */
    struct cell *next_on_stack;
    struct cell *next_written;
    bool is_listed; /* on one of those two lists */
};

/* Open addressing. An entry from an earlier execution is empty. */
static struct entry {
    struct cell *cell;
    uint64_t execution;
} * table;
static size_t table_size;
static size_t cell_count;
static uint64_t execution;

/* The touched cells of each thread's stack, lowest first. */
static struct cell *stack_cells[MAX_THREADS];

/* And those elsewhere that may have been written. */
static struct cell *written_cells;

#define SIDE_KEY ((uintptr_t)1 << 63)

void shadow_reset(void)
{
    execution++;
    written_cells = NULL;
    cell_count = 0;
    for (size_t id = 0; id < thread_room; id++)
        stack_cells[id] = NULL;
}

static struct entry *probe(uintptr_t key)
{
    size_t at = key * UINT64_C(0x9e3779b97f4a7c15) >> 32;
    while (table[at & (table_size - 1)].execution == execution &&
           table[at & (table_size - 1)].cell->key != key)
        at++;
    return &table[at & (table_size - 1)];
}

static void enlarge_table(void)
{
    struct entry *old = table;
    size_t old_size = table_size;
    table_size = table_size ? 2 * table_size : 1024;
    table = must_allocate(table_size * sizeof *table);
    for (size_t i = 0; i < old_size; i++) {
        if (old[i].execution == execution)
            *probe(old[i].cell->key) = old[i];
    }
    free(old);
}

static struct cell *cell_for(uintptr_t key)
{
    if (2 * cell_count >= table_size)
        enlarge_table();
    struct entry *entry = probe(key);
    if (entry->execution != execution) {
        *entry = (struct entry){scratch(sizeof(struct cell)), execution};
        entry->cell->key = key;
        cell_count++;
    }
    return entry->cell;
}

static const char *verb(unsigned kind)
{
    if (kind == RETURN)
        return "returns from the function that holds";
    if (kind == FREE)
        return "frees";
    if (kind & ATOMIC)
        return kind & WRITE ? "atomically writes" : "atomically reads";
    return kind & WRITE ? "writes" : "reads";
}

static uint32_t site_here(void)
{
    return settings.allow_races ? (uint32_t)saved_word(self, SAVED_PC) : 0;
}

static struct race_side side_of(uint32_t site, unsigned kind)
{
    return (struct race_side){site, verb(kind), kind & STEP, kind & SCALAR};
}

static void report_race(uintptr_t address, const struct access *earlier, unsigned kind)
{
    const char *title = "data race";
    if (kind == RETURN || earlier->kind == RETURN)
        title = "use after return";
    else if (kind == FREE)
        title = "use after free";
    else if (settings.allow_races) {
        races_add(address, side_of(earlier->site, earlier->kind), side_of(site_here(), kind));
        return;
    }
    result.other = earlier->line;
    fault(title, "T%u %s %s, and T%u %s it, with nothing to order the two", self->id, verb(kind),
          trace_name(address), earlier->thread, verb(earlier->kind));
}

static bool is_ordered(const struct access *earlier, unsigned kind)
{
    /* A variable that was only ever used atomically may go once its last store has been seen. */
    bool lenient = kind == RETURN && (earlier->kind & ATOMIC);
    return earlier->thread == self->id ||
           (lenient ? self->causes : self->happens)->at[earlier->thread] >= earlier->index;
}

/* Returns whether the access could be in a race that none of this thread's earlier ones is in. */
static bool touch(struct cell *cell, uint8_t bytes, unsigned kind, struct line *line)
{
    struct access *spare = NULL;
    bool is_new = true;
    for (struct access **link = &cell->accesses; *link;) {
        struct access *earlier = *link;
        bool ordered = is_ordered(earlier, kind);
        uint8_t shared = earlier->bytes & bytes;
        if (shared && !ordered && ((earlier->kind | kind) & WRITE) &&
            !(earlier->kind & kind & ATOMIC))
            report_race(cell->key + (uintptr_t)__builtin_ctz(shared), earlier, kind);
        if (earlier->thread == self->id && shared == bytes && earlier->index > self->last_release &&
            (earlier->kind & WRITE) >= (kind & WRITE) && !(earlier->kind & STEP))
            is_new = false;
        /* Whatever would race with the earlier access would race with this one too. */
        if (ordered && shared == earlier->bytes && (kind & WRITE) >= (earlier->kind & WRITE) &&
            (kind & ATOMIC) <= (earlier->kind & ATOMIC) &&
            (kind & STEP) <= (earlier->kind & STEP)) {
            *link = earlier->next;
            spare = earlier;
        } else {
            link = &earlier->next;
        }
    }
    struct access *access = spare ? spare : scratch(sizeof *access);
    *access =
        (struct access){cell->accesses,    line,  site_here(),  self->happens->at[self->id] + 1,
                        (uint8_t)self->id, bytes, (uint8_t)kind};
    cell->accesses = access;
    return is_new;
}

/* A plain write starts an atomic object afresh. */
static void forget_locations(struct cell *cell, uintptr_t from, uintptr_t to)
{
    for (struct location **link = &cell->locations; *link;) {
        if ((*link)->address < to && from < (*link)->address + (*link)->size)
            *link = (*link)->next_in_cell;
        else
            link = &(*link)->next_in_cell;
    }
}

static void list_on_stack(struct cell *cell, const struct thread *owner)
{
    struct cell **link = &stack_cells[owner->id];
    while (*link && (*link)->key < cell->key)
        link = &(*link)->next_on_stack;
    cell->next_on_stack = *link;
    cell->is_listed = true;
    *link = cell;
}

/* Returns whether it is new, as touch() does. */
static bool touch_range(uintptr_t address, size_t size, unsigned kind, struct line *line)
{
    const struct thread *owner = stack_owner(address);
    if (owner && owner != self && (owner->status == FINISHED || address < owner->user_sp))
        fault("use after return", "T%u %s %s, whose function has returned", self->id, verb(kind),
              trace_name(address));
    if (owner && owner != self && (kind & (WRITE | ATOMIC)) == WRITE)
        spin_stack_written(owner);
    if (!owner && kind != FREE)
        heap_check(address, size, verb(kind));

    /* Downwards, which keeps listing a stack's cells quick. */
    bool is_new = false;
    struct cell *cell = NULL;
    for (uintptr_t end = address + size; end > address; end = cell->key) {
        cell = cell_for((end - 1) & ~(uintptr_t)7);
        uintptr_t start = cell->key > address ? cell->key : address;
        is_new |=
            touch(cell, (uint8_t)(((1U << (end - start)) - 1) << (start - cell->key)), kind, line);
        if (cell->home && (kind & (WRITE | STEP)) == WRITE)
            forget_locations(cell->home, start, end);
        if (owner && !cell->is_listed)
            list_on_stack(cell, owner);
        if (!cell->is_listed && (kind & (WRITE | STEP))) {
            cell->next_written = written_cells;
            cell->is_listed = true;
            written_cells = cell;
        }
    }
    return is_new;
}

static void access_plainly(const volatile void *address, size_t size, unsigned kind)
{
    uintptr_t at = (uintptr_t)address;
    if (!size || address == &errno) /* each thread has its own, at the one address */
        return;
    struct line *line = trace_plain(at, size, kind & WRITE);
    bool is_new = touch_range(at, size, kind, line);
    if (kind & WRITE)
        trace_write_goes_ahead(line);
    if (stack_owner(at) == self)
        return;
    spin_plain_access(is_new);
    if (kind & WRITE)
        spin_plain_write(at, size);
}

void shadow_read(const volatile void *address, size_t size)
{
    access_plainly(address, size, READ);
    spin_plain_read();
}

void shadow_write(const volatile void *address, size_t size)
{
    access_plainly(address, size, WRITE);
}

void shadow_scalar(const volatile void *address, size_t size, bool writes)
{
    bool fits = size <= sizeof(uint64_t) && (uintptr_t)address % size == 0;
    access_plainly(address, size, (writes ? WRITE : READ) | (fits ? SCALAR : 0));
    if (!writes)
        spin_plain_read();
}

/* Since the thread's last event. */
static bool has_just_touched(uintptr_t address, bool writes)
{
    for (const struct access *access = cell_for(address & ~(uintptr_t)7)->accesses; access;
         access = access->next) {
        if (access->thread == self->id && access->index > self->happens->at[self->id] &&
            (access->bytes >> address % 8 & 1) && (access->kind & WRITE) >= writes &&
            access->kind != FREE)
            return true;
    }
    return false;
}

void shadow_unannounced(uintptr_t address, size_t size, bool writes)
{
    bool is_private = stack_owner(address) == self && !shadow_knows(address);
    if (!is_private && !has_just_touched(address, writes))
        access_plainly((const void *)address, size, writes ? WRITE : READ);
}

struct location **shadow_step(uintptr_t address, size_t size, bool writes, bool racing)
{
    touch_range(address, size, STEP | (racing ? 0 : ATOMIC) | (writes ? WRITE : READ),
                trace_here());
    return &cell_for(address & ~(uintptr_t)15)->locations;
}

void shadow_share_list(uintptr_t address, size_t size)
{
    for (uintptr_t key = address & ~(uintptr_t)7; key < address + size; key += 8)
        cell_for(key)->home = cell_for(address & ~(uintptr_t)15);
}

void shadow_atomic_wrote(uintptr_t address, size_t size)
{
    touch_range(address, size, STEP | ATOMIC | WRITE, trace_here());
    for (uintptr_t key = address & ~(uintptr_t)7; key < address + size; key += 8)
        cell_for(key)->accesses->index--;
}

bool shadow_knows(uintptr_t address)
{
    const struct cell *cell = cell_for(address & ~(uintptr_t)7);
    for (const struct access *access = cell->accesses; access; access = access->next) {
        if (access->kind != RETURN && (access->bytes >> address % 8 & 1))
            return true;
    }
    return false;
}

bool shadow_finds_pointer_into(struct span span)
{
    enum { MOST_SEARCHED = 4096 };
    const struct cell *cell = written_cells;
    for (int count = 0; cell && count < MOST_SEARCHED; cell = cell->next_written, count++) {
        if (span_holds(span, *(const uintptr_t *)cell->key))
            return true;
    }
    return cell;
}

struct location **shadow_side_slot(uintptr_t address)
{
    return &cell_for(address | SIDE_KEY)->locations;
}

void shadow_free(uintptr_t address, size_t size)
{
    struct line *line = trace_here();
    for (uintptr_t key = address; table && key < address + size; key += 8) {
        const struct entry *entry = probe(key);
        if (entry->execution == execution)
            touch(entry->cell, 0xff, FREE, line);
    }
}

void shadow_return(uintptr_t top)
{
    struct cell **first = &stack_cells[self->id];
    for (; *first && (*first)->key < top; *first = (*first)->next_on_stack) {
        touch(*first, 0xff, RETURN, trace_here());
        if ((*first)->home)
            (*first)->home->locations = NULL;
        (*first)->is_listed = false;
    }
}
