/* Finding the library's thread-locals.
 *
 * Mostly they are at one distance from the thread pointer in every thread, and we keep that. Code
 * that assumed so could not be loaded late by musl, nor by glibc in a module with many
 * thread-locals. In such a module glibc would call malloc at each thread's first use, which may be
 * in a signal handler or an allocator. So there each thread gets a page of ours instead, found
 * through a key. */
#include "arch/tls.h"
#include "latchkey/self.h"
#include "linux.h"

#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>

LK_API extern LK_THREAD_LOCAL struct lk_thread lk_thread;
LK_API extern LK_THREAD_LOCAL struct lk_task lk_task;

#pragma weak dladdr
#pragma weak dlopen

struct page {
    char locals[LK_LOCALS]
               [LK_LOCAL_ROOM]; /* lk_self may start as zeros, since only inline code reads it */
    unsigned farewells;
};

intptr_t lk_local_offsets[LK_LOCALS];

/* Other keys' destructors may still lock, so the page stays until their last round. */
static void on_thread_exit(void *address)
{
    struct page *page = address;
    if (++page->farewells < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(lk_load(&lk_linux_process.locals_key, LK_RELAXED) - 1, page);
    else
        lk_linux_call(SYS_munmap, (long)page, sizeof *page, 0, 0, 0, 0);
}

/* Returns the key plus 1, or 0 if the offsets are fixed. */
static uint32_t choose_method(void)
{
    uint32_t chosen = lk_load(&lk_linux_process.locals_key, LK_ACQUIRE);
    if (chosen || lk_load(&lk_self_offset, LK_RELAXED))
        return chosen;
    uintptr_t offset = lk_arch_fixed_self_offset();
    lk_store(&lk_self_offset, offset, LK_RELAXED);
    pthread_key_t key;
    if (offset)
        return 0;
    if (pthread_key_create(&key, on_thread_exit) != 0)
        lk_port_panic("latchkey: no pthread key is left for a plug-in's thread-locals\n");
    Dl_info module; /* must stay, since the destructor is in it */
    if (dladdr && dladdr(lk_local_offsets, &module))
        dlopen(module.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
    return lk_cas(&lk_linux_process.locals_key, &chosen, key + 1, LK_RELEASE) ? key + 1 : chosen;
}

__attribute__((noinline)) static struct page *make_page(pthread_key_t key)
{
    long address = lk_linux_call(SYS_mmap, 0, sizeof(struct page), PROT_READ | PROT_WRITE,
                                 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct page *page = pthread_getspecific(key); /* a signal handler's, from meanwhile */
    if (page) {
        lk_linux_call(SYS_munmap, address, sizeof *page, 0, 0, 0, 0);
        return page;
    }
    if (address < 0 || pthread_setspecific(key, (void *)address) != 0)
        lk_port_panic("latchkey: no memory for a thread's state\n");
    return (struct page *)address;
}

/* One module defines them all, so if one is fixed they all are. */
__attribute__((noinline)) static void *keep_offset(enum lk_local which)
{
    char *local = which == LK_LOCAL_lk_self     ? (void *)&lk_self
                  : which == LK_LOCAL_lk_thread ? (void *)&lk_thread
                  : which == LK_LOCAL_lk_task   ? (void *)&lk_task
                                                : (void *)&lk_linux_thread;
    lk_store(&lk_local_offsets[which],
             (intptr_t)((uintptr_t)local - (uintptr_t)lk_arch_thread_pointer()), LK_RELAXED);
    return local;
}

__attribute__((noinline)) void *lk_linux_find_local(enum lk_local which)
{
    uint32_t key = choose_method();
    if (!key)
        return keep_offset(which);
    struct page *page = pthread_getspecific(key - 1);
    return (page ? page : make_page(key - 1))->locals[which];
}

/* Asking the dynamic linker is not for a signal handler either. */
LK_AT_START static void start(void)
{
    for (enum lk_local which = 0; which < LK_LOCALS; which++)
        lk_linux_find_local(which);
}
