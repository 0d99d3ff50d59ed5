#include "symbols/index.h"
#include "common/fail.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

struct index {
    size_t count;
    struct symbol symbols[];
};

static int in_order(const void *left, const void *right)
{
    const struct symbol *a = left;
    const struct symbol *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    if (a->end != b->end)
        return a->end > b->end ? -1 : 1;
    return (a->rank > b->rank) - (a->rank < b->rank);
}

/* Global before weak before local, and then the first in the table. */
static int rank_of(const GElf_Sym *entry, int number, int count)
{
    int binding = GELF_ST_BIND(entry->st_info);
    return (binding == STB_LOCAL ? -1 : binding == STB_WEAK ? 0 : 1) * count - number;
}

static bool covers_memory(const GElf_Sym *entry)
{
    return entry->st_size && entry->st_shndx != SHN_UNDEF &&
           GELF_ST_TYPE(entry->st_info) != STT_TLS;
}

static struct index *make_index(Dwfl_Module *module)
{
    int count = dwfl_module_getsymtab(module);
    count = count > 0 ? count : 0;
    struct index *index = must_allocate(sizeof *index + (size_t)count * sizeof(struct symbol));
    for (int i = 0; i < count; i++) {
        GElf_Sym entry;
        GElf_Addr start;
        const char *name = dwfl_module_getsym_info(module, i, &entry, &start, NULL, NULL, NULL);
        if (name && *name && covers_memory(&entry))
            index->symbols[index->count++] =
                (struct symbol){name, start, start + entry.st_size, 0, rank_of(&entry, i, count)};
    }
    qsort(index->symbols, index->count, sizeof *index->symbols, in_order);
    GElf_Addr reach = 0;
    for (struct symbol *symbol = index->symbols; symbol < index->symbols + index->count; symbol++)
        reach = symbol->reach = symbol->end > reach ? symbol->end : reach;
    return index;
}

static const struct index *index_of(Dwfl_Module *module)
{
    void **kept;
    dwfl_module_info(module, &kept, NULL, NULL, NULL, NULL, NULL, NULL);
    if (!*kept)
        *kept = make_index(module);
    return *kept;
}

const struct symbol *symbol_named(Dwfl_Module *module, const char *name)
{
    const struct index *index = index_of(module);
    size_t length = strlen(name);
    for (size_t i = 0; i < index->count; i++) {
        const char *own = index->symbols[i].name;
        if (strncmp(own, name, length) == 0 && (!own[length] || own[length] == '@'))
            return &index->symbols[i];
    }
    return NULL;
}

const struct symbol *symbol_at(Dwfl_Module *module, GElf_Addr address)
{
    const struct index *index = index_of(module);

    size_t after = 0; /* comes to be the first that starts beyond the address */
    for (size_t high = index->count; after < high;) {
        size_t middle = after + (high - after) / 2;
        if (index->symbols[middle].start <= address)
            after = middle + 1;
        else
            high = middle;
    }
    for (; after && index->symbols[after - 1].reach > address; after--) {
        if (index->symbols[after - 1].end > address)
            return &index->symbols[after - 1];
    }
    return NULL;
}
