#include "engine/shadow.h"
#include "common/fail.h"
#include "engine/heap.h"
#include "engine/spin.h"
#include "engine/trace.h"

#include <errno.h>
#include <stdlib.h>

enum kind { READ = 0, WRITE = 1, ATOMIC = 2, RETURN = 4 | WRITE, FREE = 8 | WRITE };

struct access {
    struct access *next;
    struct line *line; /* only while tracing */
    uint32_t index;    /* of the thread's next event */
    uint8_t thread;
    uint8_t bytes; /* a bit for each */
    uint8_t kind;
};

/* Eight aligned bytes. */
struct cell {
    uintptr_t key;
    struct access *accesses; /* those that no later one stands for */
    struct location *locations;
    struct cell *next_on_stack;
    bool on_stack_list;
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

#define SIDE_KEY ((uintptr_t)1 << 63)

void shadow_reset(void)
{
    execution++;
    cell_count = 0;
    for (size_t id = 0; id < MAX_THREADS; id++)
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

static _Noreturn void report_race(uintptr_t address, const struct access *earlier, unsigned kind)
{
    const char *title = "data race";
    if (kind == RETURN || earlier->kind == RETURN)
        title = "use after return";
    else if (kind == FREE)
        title = "use after free";
    result.other = earlier->line;
    fault(title, "T%u %s %s, and T%u %s it, with nothing to order the two", self->id, verb(kind),
          trace_name(address), earlier->thread, verb(earlier->kind));
}

static bool is_ordered(const struct access *earlier, unsigned kind)
{
    /* A variable that was only ever used atomically may go once its last store has been seen. */
    bool lenient = kind == RETURN && (earlier->kind & ATOMIC);
    return earlier->thread == self->id ||
           (lenient ? &self->causes : &self->happens)->at[earlier->thread] >= earlier->index;
}

static void touch(struct cell *cell, uint8_t bytes, unsigned kind, struct line *line)
{
    struct access *spare = NULL;
    for (struct access **link = &cell->accesses; *link;) {
        struct access *earlier = *link;
        bool ordered = is_ordered(earlier, kind);
        uint8_t shared = earlier->bytes & bytes;
        if (shared && !ordered && ((earlier->kind | kind) & WRITE) &&
            !(earlier->kind & kind & ATOMIC))
            report_race(cell->key + (uintptr_t)__builtin_ctz(shared), earlier, kind);
        /* Whatever would race with the earlier access would race with this one too. */
        if (ordered && shared == earlier->bytes && (kind & WRITE) >= (earlier->kind & WRITE) &&
            (kind & ATOMIC) <= (earlier->kind & ATOMIC)) {
            *link = earlier->next;
            spare = earlier;
        } else {
            link = &earlier->next;
        }
    }
    struct access *access = spare ? spare : scratch(sizeof *access);
    *access = (struct access){cell->accesses,    line,  self->happens.at[self->id] + 1,
                              (uint8_t)self->id, bytes, (uint8_t)kind};
    cell->accesses = access;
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
    cell->on_stack_list = true;
    *link = cell;
}

/* Returns the last cell. */
static struct cell *touch_range(uintptr_t address, size_t size, unsigned kind, struct line *line)
{
    const struct thread *owner = stack_owner(address);
    if (owner && owner != self && (owner->status == FINISHED || address < owner->user_sp))
        fault("use after return", "T%u %s %s, whose function has returned", self->id, verb(kind),
              trace_name(address));
    if (!owner && kind != FREE)
        heap_check(address, size, verb(kind));

    /* Downwards, which keeps listing a stack's cells quick. */
    struct cell *cell = NULL;
    for (uintptr_t end = address + size; end > address; end = cell->key) {
        cell = cell_for((end - 1) & ~(uintptr_t)7);
        uintptr_t start = cell->key > address ? cell->key : address;
        touch(cell, (uint8_t)(((1U << (end - start)) - 1) << (start - cell->key)), kind, line);
        if (cell->locations && (kind & (WRITE | ATOMIC)) == WRITE)
            forget_locations(cell, start, end);
        if (owner && !cell->on_stack_list)
            list_on_stack(cell, owner);
    }
    return cell;
}

void shadow_read(const volatile void *address, size_t size)
{
    uintptr_t at = (uintptr_t)address;
    if (address != &errno) { /* each thread has its own, at the one address */
        touch_range(at, size, READ, trace_plain(at, size, false));
        if (stack_owner(at) != self)
            spin_plain_access();
    }
    spin_plain_read();
}

void shadow_write(const volatile void *address, size_t size)
{
    uintptr_t at = (uintptr_t)address;
    if (address == &errno)
        return;
    struct line *line = trace_plain(at, size, true);
    touch_range(at, size, WRITE, line);
    trace_write_goes_ahead(line);
    if (stack_owner(at) != self) {
        spin_plain_access();
        spin_plain_write(at, size);
    }
}

struct location **shadow_atomic_access(uintptr_t address, size_t size, bool writes)
{
    return &touch_range(address, size, writes ? ATOMIC | WRITE : ATOMIC, trace_here())->locations;
}

void shadow_atomic_wrote(uintptr_t address, size_t size)
{
    touch_range(address, size, ATOMIC | WRITE, trace_here())->accesses->index--;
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
        (*first)->locations = NULL;
        (*first)->on_stack_list = false;
    }
}
