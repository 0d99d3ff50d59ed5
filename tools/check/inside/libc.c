/* Two more functions of the C library, for the sake of Latchkey's own locks. */
#include "check/inside/checker.h"

#include <dlfcn.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

union function {
    void *address;
    void (*abort)(void);
    void (*free)(void *);
    size_t (*size_of)(void *);
};

static union function next_free;
static union function usable_size; /* NULL unless it is the same allocator's */

__attribute__((constructor)) static void find_allocator(void)
{
    static volatile bool looking; /* dlsym() may free */
    if (looking)
        return;
    looking = true;
    next_free.address = dlsym(RTLD_NEXT, "free");
    void *size = dlsym(RTLD_NEXT, "malloc_usable_size");
    Dl_info a;
    Dl_info b;
    if (dladdr(next_free.address, &a) && dladdr(size, &b) && a.dli_fbase == b.dli_fbase)
        usable_size.address = size;
}

/* A native lock has no destroy call and no room for a stamp, so it ends when its memory does. */
WATCH_EXPORT void
free(void *memory) /* NOLINT(readability-inconsistent-declaration-parameter-name) */
{
    if (!next_free.address)
        find_allocator();
    if (__atomic_load_n(&order_has_unstamped, __ATOMIC_RELAXED) && memory && usable_size.address &&
        watch_enter()) {
        order_forget((uintptr_t)memory, usable_size.size_of(memory));
        watch_leave();
    }
    if (next_free.address)
        next_free.free(memory);
}

/* Latchkey ends the program for misuse. lkey tells from the stack whether this is that. */
WATCH_EXPORT void abort(void)
{
    struct watch_op op = {.site = (uintptr_t)__builtin_return_address(0),
                          .frame = (uintptr_t)__builtin_dwarf_cfa()};
    struct watch_task *task = watch_enter();
    if (task) {
        report_misuse(ABORT, task, &(struct hold){.stack = watch_stack(task, &op)}, NULL);
        watch_leave();
    }
    union function next = {dlsym(RTLD_NEXT, "abort")};
    next.abort();
    _exit(128 + SIGABRT);
}
