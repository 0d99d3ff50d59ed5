#include "engine/loader.h"
#include "common/fail.h"
#include "engine/heap.h"

#include <dlfcn.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { THUNKS = 1024, THUNK_SIZE = 16, MOST_SEGMENTS = 8 };

_Static_assert(sizeof(struct binding) == 32, "entry.S steps through the bindings by 32 bytes");

extern const char thunks[];
struct binding bindings[THUNKS];
const struct binding *current_binding;
struct program program;
const char tls_role[] = "thread-local variables";

static size_t binding_count;
static const struct link_map *map;
static uintptr_t lowest = UINTPTR_MAX;
static uintptr_t highest;
static ElfW(Phdr) tls;
static uintptr_t code_bounds[PREBUILT_CODE + 1]; /* each kind ends at its own; see program.ld */

static struct segment {
    void *start;
    void *copy;
    size_t size;
} writable[MOST_SEGMENTS];
static size_t writable_count;

uintptr_t program_thunk(const struct binding *binding)
{
    if (binding->direct)
        return (uintptr_t)binding->function;
    if (binding_count == THUNKS)
        fail("cannot model a program that imports more than %d functions", THUNKS);
    bindings[binding_count] = *binding;
    return (uintptr_t)thunks + THUNK_SIZE * binding_count++;
}

const struct binding *program_binding(uintptr_t thunk)
{
    size_t number = (thunk - (uintptr_t)thunks) / THUNK_SIZE;
    return number < binding_count ? &bindings[number] : NULL;
}

static void unknown(void)
{
    cannot_model("a call to %s", current_binding->name);
}

static uintptr_t dynamic_entry(ElfW(Sxword) tag)
{
    for (const ElfW(Dyn) *entry = map->l_ld; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == tag)
            return entry->d_un.d_val; /* the dynamic linker has relocated the addresses */
    }
    return 0;
}

/* What the import should point at, or 0 to leave it. */
static uintptr_t resolve(void *handle, const ElfW(Sym) * symbol, const char *name,
                         const struct binding *(*find)(const char *),
                         bool (*harmless)(const char *, const char *))
{
    program.has_long_jumps = program.has_long_jumps || strstr(name, "setjmp");
    program.has_cleanups = program.has_cleanups || strcmp(name, "_Unwind_Resume") == 0;
    const struct binding *binding = find(name);
    if (binding)
        return program_thunk(binding);
    void *real = dlsym(handle, name);
    if ((ELF64_ST_BIND(symbol->st_info) == STB_WEAK && !real) ||
        ELF64_ST_TYPE(symbol->st_info) == STT_OBJECT)
        return 0;
    if (!real && strncmp(name, "lk_", 3) != 0 && strncmp(name, "__tsan_", 7) != 0 &&
        strncmp(name, "__atomic_", 9) != 0)
        fail("undefined reference to %s", name);
    Dl_info info;
    if (real && dladdr(real, &info) && harmless(name, info.dli_fname))
        return (uintptr_t)real;
    return program_thunk(&(struct binding)RETURNS_VOID(name, unknown));
}

static int note_segments(struct dl_phdr_info *info, size_t size, void *unused)
{
    (void)size, (void)unused;
    if (strcmp(info->dlpi_name, map->l_name) != 0)
        return 0;
    for (const ElfW(Phdr) *header = info->dlpi_phdr; header < info->dlpi_phdr + info->dlpi_phnum;
         header++) {
        uintptr_t start = info->dlpi_addr + header->p_vaddr;
        if (header->p_type == PT_TLS)
            tls = *header;
        if (header->p_type != PT_LOAD)
            continue;
        lowest = start < lowest ? start : lowest;
        highest = start + header->p_memsz;
        if ((header->p_flags & PF_W) && writable_count < MOST_SEGMENTS) {
            void *copy = memcpy(must_allocate(header->p_memsz), (void *)start, header->p_memsz);
            writable[writable_count++] = (struct segment){(void *)start, copy, header->p_memsz};
        }
    }
    return 1;
}

static void find_code(void *handle, const char *path)
{
    static const char *const names[] = {"lkey_seen", "lkey_library", "lkey_prebuilt",
                                        "lkey_code_end"};
    for (size_t i = 0; i <= PREBUILT_CODE; i++) {
        if (!(code_bounds[i] = (uintptr_t)dlsym(handle, names[i])))
            fail("%s was built by an older lkey, which left code unchecked; compile it again",
                 path);
    }
    uintptr_t start = code_bounds[LIBRARY_CODE];
    if (mprotect((void *)start, code_bounds[PREBUILT_CODE] - start, PROT_READ) != 0)
        fail("cannot protect the program's code");
}

void program_load(const char *path, const struct binding *(*find)(const char *name),
                  bool (*harmless)(const char *name, const char *library))
{
    void *handle = dlopen(path, RTLD_LAZY);
    if (!handle || dlinfo(handle, RTLD_DI_LINKMAP, &map) != 0)
        fail("cannot load the program: %s", dlerror());
    if (dynamic_entry(DT_FLAGS) & DF_STATIC_TLS)
        fail("cannot model thread-local variables with a tls_model attribute");

    const ElfW(Sym) *symbols = (const ElfW(Sym) *)dynamic_entry(DT_SYMTAB);
    const char *names = (const char *)dynamic_entry(DT_STRTAB);
    if (!symbols || !names)
        fail("%s was not built by lkey explore", path);
    const ElfW(Sxword) tables[2][2] = {{DT_RELA, DT_RELASZ}, {DT_JMPREL, DT_PLTRELSZ}};
    for (size_t i = 0; i < 2; i++) {
        const ElfW(Rela) *relocation = (const ElfW(Rela) *)dynamic_entry(tables[i][0]);
        for (size_t left = dynamic_entry(tables[i][1]) / sizeof *relocation; left--; relocation++) {
            const ElfW(Sym) *symbol = &symbols[ELF64_R_SYM(relocation->r_info)];
            if (symbol->st_shndx != SHN_UNDEF || !symbol->st_name)
                continue;
            uintptr_t target = resolve(handle, symbol, names + symbol->st_name, find, harmless);
            if (target)
                *(uintptr_t *)(map->l_addr + relocation->r_offset) = target;
        }
    }

    program.main = (uintptr_t)dlsym(handle, "main");
    program.constructors = dlsym(handle, "lkey_constructors");
    const uintptr_t *end = dlsym(handle, "lkey_constructors_end");
    if (!end)
        fail("%s was not built by lkey explore", path);
    if (!program.main)
        fail("the program has no main function");
    find_code(handle, path);
    program.has_assembly = dlsym(handle, "lkey_has_assembly");
    program.is_optimised = dlsym(handle, "lkey_is_optimised");
    program.constructor_count = (size_t)(end - program.constructors);
    dl_iterate_phdr(note_segments, NULL);
    const char *name = realpath(path, NULL);
    program.file = (struct loaded_file){name, name, lowest, highest};
}

void program_reset(void)
{
    for (size_t i = 0; i < writable_count; i++)
        memcpy(writable[i].start, writable[i].copy, writable[i].size);
}

bool program_contains(uintptr_t address)
{
    return address >= lowest && address < highest;
}

bool program_is_constant(uintptr_t address)
{
    for (size_t i = 0; i < writable_count; i++) {
        if (address - (uintptr_t)writable[i].start < writable[i].size)
            return false;
    }
    return program_contains(address);
}

enum code_kind code_kind(uintptr_t address)
{
    for (enum code_kind kind = NO_CODE; kind <= PREBUILT_CODE; kind++) {
        if (address < code_bounds[kind])
            return kind;
    }
    return NO_CODE;
}

char *program_new_tls(void)
{
    char *block = heap_allocate(tls.p_memsz, tls.p_align, tls_role);
    if (!block)
        cannot_model("thread-local variables of this size");
    memset(block, 0, tls.p_memsz);
    return memcpy(block, (const void *)(map->l_addr + tls.p_vaddr), tls.p_filesz);
}
