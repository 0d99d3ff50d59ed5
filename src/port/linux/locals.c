/* Finding the library's thread-locals.
 *
 * In the modules that a program starts with, they are at one distance from the thread pointer in
 * every thread. Code that assumes so cannot be loaded later by musl, nor by glibc if its module has
 * many thread-locals. So we ask the dynamic linker, and keep the distance if it is sure to be
 * fixed.
 */
#include "latchkey/self.h"
#include "linux.h"

#include <link.h>
#include <sys/auxv.h>

LK_API extern LK_THREAD_LOCAL struct lk_thread lk_thread;
LK_API extern LK_THREAD_LOCAL struct lk_task lk_task;

/* The ELF header of this module. */
extern const ElfW(Ehdr) own_header __asm__("__ehdr_start") __attribute__((visibility("hidden")));

#pragma weak lk_claim_static_tls

intptr_t lk_local_offsets[LK_LOCALS];

static bool own_block_is_fixed(void)
{
    return lk_claim_static_tls || getauxval(AT_PHDR) == (uintptr_t)&own_header + own_header.e_phoff;
}

static intptr_t offset_of(const void *local)
{
    return (intptr_t)((uintptr_t)local - (uintptr_t)lk_arch_thread_pointer());
}

/* One module defines them all. Its copy of this code says so, and the others hear of it. */
static bool offsets_are_fixed(void)
{
    static bool has_looked;
    if (!lk_load(&has_looked, LK_RELAXED)) {
        if (own_block_is_fixed() && lk_linux_uses_own_locals())
            lk_store(&lk_self_offset, (uintptr_t)offset_of(&lk_self), LK_RELAXED);
        lk_store(&has_looked, true, LK_RELAXED);
    }
    return lk_load(&lk_self_offset, LK_RELAXED);
}

__attribute__((noinline)) void *lk_linux_find_local(enum lk_local which)
{
    void *local = which == LK_LOCAL_lk_self     ? (void *)&lk_self
                  : which == LK_LOCAL_lk_thread ? (void *)&lk_thread
                  : which == LK_LOCAL_lk_task   ? (void *)&lk_task
                                                : (void *)&lk_linux_thread;
    if (offsets_are_fixed())
        lk_store(&lk_local_offsets[which], offset_of(local), LK_RELAXED);
    return local;
}

/* Asking may allocate, which a signal handler or an allocator's own lock must not come to. */
LK_AT_START static void start(void)
{
    for (enum lk_local which = 0; offsets_are_fixed() && which < LK_LOCALS; which++)
        lk_linux_find_local(which);
}
