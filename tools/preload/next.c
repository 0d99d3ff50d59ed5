/* The modules that a program starts with are listed in the order in which they are searched, and
 * stay loaded. The C library is one of them, so a search never reaches any that came later. */
#include "next.h"

#include <link.h>
#include <stddef.h>
#include <stdint.h>

/* A descendant may be on musl, which has the second in place of the first.
 * NOLINTNEXTLINE(*-reserved-identifier,cert-dcl*) */
extern struct r_debug *_dl_debug_addr __attribute__((weak));
#pragma weak _r_debug

static const void *table_of(const struct link_map *module, Elf64_Sxword tag)
{
    for (const Elf64_Dyn *entry = module->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        Elf64_Addr address = entry->d_un.d_ptr; /* which not every loader has relocated */
        if (entry->d_tag == tag)
            return (const void *)(address < module->l_addr ? address + module->l_addr : address);
    }
    return NULL;
}

static bool defines(const struct link_map *module, const Elf64_Sym *symbol, const char *name)
{
    const char *own = (const char *)table_of(module, DT_STRTAB) + symbol->st_name;
    while (*own && *own == *name)
        own++, name++;
    return *own == *name && symbol->st_shndx != SHN_UNDEF;
}

/* A GNU hash table is the number of buckets, the first symbol that it covers, the words in its
 * filter and a shift; then the filter, the buckets, and each symbol's hash, odd at a chain's end.
 */
static const Elf64_Sym *symbol_in(const struct link_map *module, const char *name)
{
    const Elf64_Sym *symbols = table_of(module, DT_SYMTAB);
    const uint32_t *table = table_of(module, DT_GNU_HASH);
    if (!table) {
        table = table_of(module, DT_HASH); /* whose second word counts the symbols */
        for (uint32_t index = 0; table && index < table[1]; index++) {
            if (defines(module, &symbols[index], name))
                return &symbols[index];
        }
        return NULL;
    }
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    const uint32_t *buckets = table + 4 + 2 * (size_t)table[2];
    for (uint32_t index = table[0] ? buckets[hash % table[0]] : 0; index;) {
        uint32_t its_hash = buckets[table[0] + index - table[1]];
        if ((its_hash | 1) == (hash | 1) && defines(module, &symbols[index], name))
            return &symbols[index];
        index = its_hash & 1 ? 0 : index + 1;
    }
    return NULL;
}

void (*find_next(const char *name, bool *is_glibcs))(void)
{
    const struct link_map *module = (&_r_debug ? &_r_debug : _dl_debug_addr)->r_map;
    while (module && module->l_ld != _DYNAMIC)
        module = module->l_next;
    while (module && (module = module->l_next)) {
        const Elf64_Sym *symbol = symbol_in(module, name);
        if (!symbol)
            continue;
        *is_glibcs = *is_glibcs && symbol_in(module, "gnu_get_libc_version");
        Elf64_Addr address = module->l_addr + symbol->st_value;
        if (ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
            address = ((Elf64_Addr(*)(void))address)();
        return (void (*)(void))address;
    }
    *is_glibcs = false;
    return NULL;
}
