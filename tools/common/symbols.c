#include "common/symbols.h"
#include "common/fail.h"
#include "common/process.h"
#include "symbols/reader.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

static const struct symbols_reader *reader(void)
{
    static const struct symbols_reader *loaded;
    if (!loaded) {
        void *module = dlopen(installed_support_file("liblatchkey-symbols.so"), RTLD_LAZY);
        if (!module || !(loaded = dlsym(module, "lkey_symbols_reader")))
            fail("cannot read debugging information: %s", dlerror());
    }
    return loaded;
}

struct symbols *symbols_of_file(const char *path)
{
    return reader()->of_file(path);
}

size_t symbols_frames(struct symbols *symbols, uintptr_t address, struct frame *frames, size_t room)
{
    return reader()->frames(symbols, address, frames, room);
}

const char *symbols_object(struct symbols *symbols, uintptr_t address, uintptr_t *offset)
{
    return reader()->object(symbols, address, offset);
}

const char *symbols_thread_local(struct symbols *symbols, uintptr_t address, uintptr_t *offset)
{
    return reader()->thread_local_object(symbols, address, offset);
}

struct symbols *symbols_of_loaded(const struct loaded_file *files, size_t count)
{
    return reader()->of_loaded(files, count);
}

void symbols_close(struct symbols *symbols)
{
    reader()->close(symbols);
}

uintptr_t symbols_find(struct symbols *symbols, const char *name, size_t *size)
{
    return reader()->find(symbols, name, size);
}

size_t symbols_unwind(struct symbols *symbols, const struct unwinding *start, uintptr_t *calls,
                      size_t room)
{
    return reader()->unwind(symbols, start, calls, room);
}

/* The C++ library is loaded only now, so that lkey runs where there is none. */
const char *symbols_demangle(const char *name)
{
    static union {
        void *address;
        char *(*call)(const char *name, char *buffer, size_t *size, int *status);
    } demangle;
    if (!name || strncmp(name, "_Z", 2) != 0)
        return name;
    if (!demangle.address) {
        void *library = dlopen("libstdc++.so.6", RTLD_LAZY);
        demangle.address = library ? dlsym(library, "__cxa_demangle") : NULL;
    }
    char *unversioned = must_format("%.*s", (int)strcspn(name, "@"), name);
    int status;
    char *plain = demangle.address ? demangle.call(unversioned, NULL, NULL, &status) : NULL;
    free(unversioned);
    /* Rust ends a name with "::h" and a hash of 16 digits. */
    enum { HASH = 19 };
    char *hash = plain && strlen(plain) > HASH ? plain + strlen(plain) - HASH : NULL;
    if (hash && strncmp(hash, "::h", 3) == 0 && strspn(hash + 3, "0123456789abcdef") == HASH - 3)
        *hash = '\0';
    return plain ? plain : name;
}
