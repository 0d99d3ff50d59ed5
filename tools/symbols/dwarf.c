/* Addresses to functions and lines, through libdw. */
#include "common/fail.h"
#include "symbols/index.h"
#include "symbols/reader.h"
#include "symbols/unwind.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct dies {
    Dwarf_Die *items;
    size_t count;
};

struct symbols {
    Dwfl *session;
    struct unit {
        struct unit *next;
        const void *entry;
        struct dies functions;
    } * units;
};

static bool has_linked_file(const char *path, const char *link)
{
    static const char *const places[][2] = {{"", ""}, {"", ".debug/"}, {"/usr/lib/debug", ""}};
    const char *slash = strrchr(path, '/');
    int directory = slash ? (int)(slash + 1 - path) : 0;
    bool found = link[0] == '/' && access(link, R_OK) == 0;
    for (size_t i = 0; i < sizeof places / sizeof *places && !found; i++) {
        char *file = must_format("%s%.*s%s%s", places[i][0], directory, path, places[i][1], link);
        found = access(file, R_OK) == 0;
        free(file);
    }
    return found;
}

/* Only files on this machine. Where there is none, the standard callback loads a debuginfod client,
 * which takes longer than many programs run. */
static int find_debuginfo(Dwfl_Module *module, void **data, const char *name, Dwarf_Addr base,
                          const char *path, const char *link, GElf_Word checksum, char **found)
{
    if (path && link && has_linked_file(path, link))
        return dwfl_standard_find_debuginfo(module, data, name, base, path, link, checksum, found);
    return dwfl_build_id_find_debuginfo(module, data, name, base, path, link, checksum, found);
}

static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_linux_proc_find_elf,
                                         .find_debuginfo = find_debuginfo};

static struct symbols *of_file(const char *path)
{
    unsetenv("DEBUGINFOD_URLS");
    Dwfl *session = dwfl_begin(&callbacks);
    if (!session || !dwfl_report_elf(session, path, path, -1, 0, true) ||
        dwfl_report_end(session, NULL, NULL) != 0) {
        dwfl_end(session);
        return NULL;
    }
    struct symbols *symbols = must_allocate(sizeof *symbols);
    symbols->session = session;
    return symbols;
}

static int find_debuginfo_but_libcs(Dwfl_Module *module, void **data, const char *name,
                                    Dwarf_Addr base, const char *path, const char *link,
                                    GElf_Word checksum, char **found)
{
    if (strstr(name, "/libc.so.6") || strstr(name, "/ld-linux"))
        return -1;
    return find_debuginfo(module, data, name, base, path, link, checksum, found);
}

static struct symbols *of_loaded(const struct loaded_file *files, size_t count)
{
    static const Dwfl_Callbacks for_loaded = {.find_elf = dwfl_linux_proc_find_elf,
                                              .find_debuginfo = find_debuginfo_but_libcs};
    unsetenv("DEBUGINFOD_URLS");
    struct symbols *symbols = must_allocate(sizeof *symbols);
    if (!(symbols->session = dwfl_begin(&for_loaded)))
        fail("cannot read debugging information: %s", dwfl_errmsg(-1));
    for (size_t i = 0; i < count; i++)
        dwfl_report_module(symbols->session, files[i].path, files[i].start, files[i].end);
    dwfl_report_end(symbols->session, NULL, NULL);
    unwind_prepare(symbols->session);
    return symbols;
}

static size_t unwind(struct symbols *symbols, const struct unwinding *start, uintptr_t *calls,
                     size_t room)
{
    return unwind_stack(symbols->session, start, calls, room);
}

static int free_index(Dwfl_Module *module, void **data, const char *name, Dwarf_Addr start,
                      void *arg)
{
    (void)module, (void)name, (void)start, (void)arg;
    free(*data);
    return DWARF_CB_OK;
}

static void close_files(struct symbols *symbols)
{
    dwfl_getmodules(symbols->session, free_index, NULL, 0);
    dwfl_end(symbols->session);
    for (struct unit *unit = symbols->units, *next; unit; unit = next) {
        next = unit->next;
        free(unit->functions.items);
        free(unit);
    }
    free(symbols);
}

struct query {
    const char *name;
    const struct symbol *found;
};

static int look_in(Dwfl_Module *module, void **data, const char *name, Dwarf_Addr start, void *arg)
{
    (void)data, (void)name, (void)start;
    struct query *query = arg;
    query->found = symbol_named(module, query->name);
    return query->found ? DWARF_CB_ABORT : DWARF_CB_OK;
}

static uintptr_t find(struct symbols *symbols, const char *name, size_t *size)
{
    struct query query = {name, NULL};
    dwfl_getmodules(symbols->session, look_in, &query, 0);
    *size = query.found ? query.found->end - query.found->start : 0;
    return query.found ? query.found->start : 0;
}

/* By walking the units, since Clang leaves out the index that dwfl_module_addrdie() needs. */
static Dwarf_Die *unit_at(Dwfl_Module *module, Dwarf_Addr address, Dwarf_Addr *bias)
{
    Dwarf_Die *unit = dwfl_module_addrdie(module, address, bias);
    if (unit && dwarf_haspc(unit, address - *bias) > 0)
        return unit;
    for (unit = NULL; (unit = dwfl_module_nextcu(module, unit, bias));) {
        if (dwarf_haspc(unit, address - *bias) > 0)
            break;
    }
    return unit;
}

static Dwarf_Word number_of(Dwarf_Die *die, unsigned name)
{
    Dwarf_Attribute attribute;
    Dwarf_Word number = 0;
    dwarf_formudata(dwarf_attr(die, name, &attribute), &number);
    return number;
}

static struct frame call_site(Dwarf_Die *unit, Dwarf_Die *inlined)
{
    struct frame frame = {.line = (int)number_of(inlined, DW_AT_call_line)};
    Dwarf_Files *files;
    if (dwarf_getsrcfiles(unit, &files, NULL) == 0)
        frame.file = dwarf_filesrc(files, number_of(inlined, DW_AT_call_file), NULL, NULL);
    return frame;
}

static void push(struct dies *dies, const Dwarf_Die *die)
{
    if (!(dies->count & (dies->count - 1)))
        dies->items = must_resize(dies->items, (2 * dies->count + 1) * sizeof *die);
    dies->items[dies->count++] = *die;
}

/* The unit's functions that have code. A lambda's lies within a function that may have none, where
 * dwarf_getscopes() does not look. */
static const struct dies *functions_of(struct symbols *symbols, Dwarf_Die *unit)
{
    struct unit *known = symbols->units;
    while (known && known->entry != unit->addr)
        known = known->next;
    if (known)
        return &known->functions;
    known = must_allocate(sizeof *known);
    *known = (struct unit){.next = symbols->units, .entry = unit->addr};
    symbols->units = known;

    struct dies parents = {0};
    for (push(&parents, unit); parents.count;) {
        Dwarf_Die die = parents.items[--parents.count];
        for (int end = dwarf_child(&die, &die); !end; end = dwarf_siblingof(&die, &die)) {
            if (dwarf_tag(&die) == DW_TAG_subprogram &&
                (dwarf_hasattr(&die, DW_AT_low_pc) || dwarf_hasattr(&die, DW_AT_ranges)))
                push(&known->functions, &die);
            if (dwarf_haschildren(&die) > 0)
                push(&parents, &die);
        }
    }
    free(parents.items);
    return &known->functions;
}

/* The scopes round an address as the code was laid out, outermost first. The caller frees them. */
static struct dies scopes_at(const struct dies *functions, Dwarf_Addr address)
{
    struct dies scopes = {0};
    for (size_t i = 0; i < functions->count && !scopes.count; i++) {
        Dwarf_Die die = functions->items[i];
        for (int end = dwarf_haspc(&die, address) <= 0; !end;) {
            bool inside = dwarf_haspc(&die, address) > 0;
            if (inside)
                push(&scopes, &die);
            end = inside ? dwarf_child(&die, &die) : dwarf_siblingof(&die, &die);
        }
    }
    return scopes;
}

static size_t frames_at(struct symbols *symbols, uintptr_t address, struct frame *frames,
                        size_t room)
{
    Dwfl_Module *module = dwfl_addrmodule(symbols->session, address);
    if (!module || !room)
        return 0;
    Dwarf_Addr bias = 0;
    Dwarf_Die *unit = unit_at(module, address, &bias);
    Dwarf_Line *line = unit ? dwarf_getsrc_die(unit, address - bias) : NULL;
    struct frame frame = {0};
    if (line) {
        frame.file = dwarf_linesrc(line, NULL, NULL);
        dwarf_lineno(line, &frame.line);
    }

    /* With split debugging information the lines are here, and the functions in another file. */
    Dwarf_Die split = {0};
    uint8_t type = 0;
    if (unit && dwarf_cu_info(unit->cu, NULL, &type, NULL, &split, NULL, NULL, NULL) == 0 &&
        type == DW_UT_skeleton && split.addr)
        unit = &split;

    size_t count = 0;
    struct dies scopes =
        unit ? scopes_at(functions_of(symbols, unit), address - bias) : (struct dies){0};
    for (size_t i = scopes.count; i-- && count + 1 < room;) {
        if (dwarf_tag(&scopes.items[i]) == DW_TAG_inlined_subroutine) {
            Dwarf_Attribute name;
            frame.function = dwarf_diename(&scopes.items[i]);
            frame.linkage =
                dwarf_formstring(dwarf_attr_integrate(&scopes.items[i], DW_AT_linkage_name, &name));
            frames[count++] = frame;
            frame = call_site(unit, &scopes.items[i]);
        }
    }
    free(scopes.items);
    const struct symbol *function = symbol_at(module, address);
    frame.function = function ? function->name : NULL;
    frames[count++] = frame;
    return count;
}

static const char *object_at(struct symbols *symbols, uintptr_t address, uintptr_t *offset)
{
    Dwfl_Module *module = dwfl_addrmodule(symbols->session, address);
    const struct symbol *object = module ? symbol_at(module, address) : NULL;
    if (!object)
        return NULL;
    *offset = address - object->start;
    return object->name;
}

static const char *thread_local_at(struct symbols *symbols, uintptr_t address, uintptr_t *offset)
{
    Dwfl_Module *module = dwfl_addrmodule(symbols->session, address);
    int count = module ? dwfl_module_getsymtab(module) : 0;
    for (int i = 0; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr unused;
        const char *name = dwfl_module_getsym_info(module, i, &symbol, &unused, NULL, NULL, NULL);
        if (name && GELF_ST_TYPE(symbol.st_info) == STT_TLS &&
            *offset - symbol.st_value < symbol.st_size) {
            *offset -= symbol.st_value;
            return name;
        }
    }
    return NULL;
}

const struct symbols_reader lkey_symbols_reader = {of_file,   frames_at, object_at, thread_local_at,
                                                   of_loaded, find,      unwind,    close_files};
