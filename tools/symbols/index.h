/* A module's symbols in order of address. libdw's own look-up reads the whole table every time. */
#ifndef SYMBOLS_INDEX_H
#define SYMBOLS_INDEX_H

#include <elfutils/libdwfl.h>

struct symbol {
    const char *name;
    GElf_Addr start;
    GElf_Addr end;
    GElf_Addr reach; /* the greatest end, of this and all before it */
    int rank;        /* among those with one start, the highest is the best name */
};

/* The innermost function or variable that covers the address, or NULL. */
const struct symbol *symbol_at(Dwfl_Module *module, GElf_Addr address);

/* The one of this name, or NULL. */
const struct symbol *symbol_named(Dwfl_Module *module, const char *name);

#endif
