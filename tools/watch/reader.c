#include "watch/reader.h"
#include "common/fail.h"
#include "common/launch.h"
#include "common/program.h"
#include "common/symbols.h"
#include "common/text.h"
#include "report/output.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

struct watch_region *watch_region;
int watch_region_file;
static size_t region_size;

void watch_prepare(char *const *command, const char *library, size_t size, size_t root_size)
{
    report_spare(check_program(command[0]), "the program");
    set_preload(library);
    /* The program opens it by our name for it, and so inherits no descriptor. */
    int first = memfd_create("lkey", MFD_CLOEXEC);
    int file = first < 0 ? -1 : fcntl(first, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    uint64_t key = 0;
    if (file < 0 || close(first) != 0 || ftruncate(file, (off_t)size) != 0 ||
        getrandom(&key, sizeof key, 0) < 0 ||
        (watch_region = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)) ==
            MAP_FAILED)
        fail("cannot make memory to share with the program: %s", strerror(errno));
    watch_region_file = file;
    watch_region->key = key | 1;
    watch_region->size = region_size = size;
    watch_allocate(sizeof *watch_region);
    watch_region->root = watch_allocate(root_size);
    char *value = must_format("%" PRIx64 ":/proc/%d/fd/%d", watch_region->key, getpid(), file);
    if (setenv(WATCH_VARIABLE, value, true) != 0)
        fail("out of memory");
    free(value);
}

void *watch_read(watch_ref ref, size_t size)
{
    return ref && size <= region_size && ref <= region_size - size ? watch_at(ref) : NULL;
}

static struct module {
    const char *path;
    struct symbols *symbols; /* NULL if the file cannot be read */
} * module_of(watch_place place)
{
    static struct module modules[WATCH_MODULES];
    uint64_t number = place >> WATCH_MODULE_SHIFT;
    watch_ref ref = number < WATCH_MODULES ? watch_region->modules[number] : 0;
    if (!watch_read(ref, 1))
        return NULL;
    struct module *module = &modules[number];
    if (!module->path) {
        module->path = must_format("%.*s", (int)strnlen(watch_at(ref), region_size - ref),
                                   (char *)watch_at(ref));
        module->symbols = symbols_of_file(module->path);
    }
    return module;
}

static uint64_t offset_of(watch_place place)
{
    return place & ((UINT64_C(1) << WATCH_MODULE_SHIFT) - 1);
}

struct memo {
    uint64_t key;
    struct watch_frames frames;
};

static int compare_memos(const void *left, const void *right)
{
    uint64_t a = ((const struct memo *)left)->key;
    uint64_t b = ((const struct memo *)right)->key;
    return (a > b) - (a < b);
}

static struct watch_frames remembered(void **tree, uint64_t key,
                                      struct watch_frames (*find)(uint64_t))
{
    struct memo **known = tfind(&(struct memo){.key = key}, tree, compare_memos);
    if (known)
        return (*known)->frames;
    struct memo *memo = must_allocate(sizeof *memo);
    *memo = (struct memo){key, find(key)};
    if (!tsearch(memo, tree, compare_memos))
        fail("out of memory");
    return memo->frames;
}

static struct watch_frames find_place(watch_place place)
{
    const struct module *module = module_of(place);
    return frames_named(module ? module->symbols : NULL, offset_of(place),
                        module ? module->path : NULL, offset_of(place));
}

struct watch_frames watch_frames_at(watch_place place)
{
    static void *tree;
    return remembered(&tree, place, find_place);
}

static bool is_latchkey(const struct watch_frame *frame)
{
    return starts_with(frame->label, "lk_") || starts_with(frame->label, "liblatchkey.so");
}

/* Between two of Latchkey's lk_ functions there may be a few static ones. But the program's own
 * code is called back, by those that run fibers and once-functions. */
static size_t latchkey_frames(const struct watch_frame *frames, size_t count)
{
    enum { MOST_STATIC = 3 };
    size_t skipped = 0;
    for (size_t i = 0; i + 1 < count && i <= skipped + MOST_STATIC; i++) {
        const char *label = frames[i].label;
        if (starts_with(label, "lk_") && (strstr(label, "once") || strstr(label, "fiber") ||
                                          strstr(label, "_run") || strstr(label, "_context")))
            break;
        if (is_latchkey(&frames[i]))
            skipped = i + 1;
    }
    return skipped;
}

static bool is_in_libc(watch_place place)
{
    const struct module *module = module_of(place);
    return module && strcmp(base_name(module->path), "libc.so.6") == 0;
}

/* Less the C library's frames that start every thread. They say nothing, and reading its debugging
 * information, where that is installed, takes longer than all the rest. */
static size_t useful_depth(const struct watch_stack *stack)
{
    size_t depth = stack->depth;
    if (depth >= WATCH_DEPTH)
        return WATCH_DEPTH;
    if (depth > 2 && is_in_libc(stack->frames[depth - 2]))
        depth--; /* _start */
    while (depth > 1 && is_in_libc(stack->frames[depth - 1]))
        depth--;
    return depth;
}

struct watch_frames watch_frames_until(watch_ref ref, bool (*is_enough)(struct watch_frames))
{
    const struct watch_stack *stack =
        watch_read(ref, sizeof *stack + WATCH_DEPTH * sizeof(watch_place));
    struct watch_frame *frames = NULL;
    size_t count = 0;
    size_t depth = stack ? useful_depth(stack) : 0;
    for (size_t i = 0; i < depth; i++) {
        struct watch_frames more = watch_frames_at(stack->frames[i]);
        frames = must_resize(frames, (count + more.count) * sizeof *frames);
        memcpy(frames + count, more.items, more.count * sizeof *frames);
        count += more.count;
        /* Which frames of a native stack are Latchkey's depends on those beyond. */
        if (strcmp(frames[count - 1].label, "main") == 0 ||
            (is_enough && !stack->native && is_enough((struct watch_frames){frames, count})))
            break;
    }
    size_t skipped = count && stack->native ? latchkey_frames(frames, count) : 0;
    if (skipped)
        memmove(frames, frames + skipped, (count - skipped) * sizeof *frames);
    return (struct watch_frames){frames, count - skipped};
}

static struct watch_frames find_stack(uint64_t ref)
{
    return watch_frames_until((watch_ref)ref, NULL);
}

struct watch_frames watch_frames_of(watch_ref stack)
{
    static void *tree;
    return remembered(&tree, stack, find_stack);
}

const char *watch_global_name(watch_place place)
{
    const struct module *module = module_of(place);
    if (!module)
        return NULL;
    uintptr_t into = 0;
    const char *name =
        module->symbols ? symbols_object(module->symbols, offset_of(place), &into) : NULL;
    if (!name)
        return bare_label(module->path, offset_of(place));
    name = symbols_demangle(name);
    return into ? must_format("%s+0x%" PRIxPTR, name, into) : name;
}
