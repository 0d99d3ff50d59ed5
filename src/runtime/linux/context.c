/* Context switches, with each fiber's errno, exceptions and thread-locals, and told to any tool. */
#include "arch/switch.h"
#include "base/names.h"
#include "port/common/tool.h"
#include "runtime.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/mman.h>

#pragma weak dlopen
#pragma weak lk_tool_switch_v1

/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*): from the headers in sanitizer/ */
#define WEAK __attribute__((weak, visibility("default")))
WEAK void __sanitizer_start_switch_fiber(void **fake_stack, const void *bottom, size_t size);
WEAK void __sanitizer_finish_switch_fiber(void *fake_stack, const void **bottom, size_t *size);
WEAK void __asan_unpoison_memory_region(const void *start, size_t size);
WEAK void *__tsan_get_current_fiber(void);
WEAK void *__tsan_create_fiber(unsigned flags);
WEAK void __tsan_destroy_fiber(void *fiber);
WEAK void __tsan_switch_to_fiber(void *fiber, unsigned flags);
WEAK void __tsan_set_fiber_name(void *fiber, const char *name);
WEAK void __tsan_acquire(const void *address);
WEAK void __tsan_release(const void *address);
WEAK void AnnotateBenignRaceSized(const char *file, int line, const void *start, size_t size,
                                  const char *what);
WEAK struct lk_exceptions *__cxa_get_globals(void);
/* NOLINTEND(*-reserved-identifier,cert-dcl*) */
enum { TSAN_NO_SYNC = 1 };

#define UNCHECKED __attribute__((no_sanitize("address", "thread")))

static bool has_asan(void)
{
    return __asan_unpoison_memory_region != NULL;
}

static bool has_tsan(void)
{
    return __tsan_switch_to_fiber != NULL;
}

bool lk_has_sanitizer(void)
{
    return has_asan() || has_tsan();
}

/* A C program may have loaded the C++ runtime for a plug-in. */
void lk_contexts_open(void)
{
    static const char *const runtimes[] = {"libstdc++.so.6", "libc++abi.so.1"};
    lk_runtime.tells_tools = lk_has_sanitizer() || lk_tool_switch_v1;
    if (__cxa_get_globals)
        lk_runtime.find_exceptions = __cxa_get_globals;
    for (size_t i = 0; i < 2 && !lk_runtime.find_exceptions && dlopen; i++) {
        void *module = dlopen(runtimes[i], RTLD_LAZY | RTLD_NOLOAD);
        void *function = module ? dlsym(module, "__cxa_get_globals") : NULL;
        memcpy(&lk_runtime.find_exceptions, &function, sizeof function);
        if (!module)
            dlerror();
    }
}

void lk_context_adopt(struct lk_context *context)
{
    context->errno_address = &errno;
    context->exceptions =
        lk_runtime.find_exceptions ? lk_runtime.find_exceptions() : &context->saved_exceptions;
    if (!has_tsan())
        return;
    context->tsan_fiber = __tsan_get_current_fiber();
    /* Each fiber has its own errno here, and comes after the setting up of the thread-locals. */
    AnnotateBenignRaceSized(__FILE__, __LINE__, &errno, sizeof errno, "errno");
    __tsan_release(&errno);
}

/* AddressSanitizer knows a carrier's stack, and says where it is each time that we leave it. */
UNCHECKED static void finish_asan_switch(struct lk_worker *worker, void *fake_stack)
{
    const void *bottom;
    size_t size;
    __sanitizer_finish_switch_fiber(fake_stack, &bottom, &size);
    if (worker->sequel == LK_THEN_NOTHING) {
        worker->home->bottom = bottom;
        worker->home->size = size;
    }
}

UNCHECKED static void begin(void *worker, void *fiber)
{
    if (has_asan())
        finish_asan_switch(worker, NULL);
    lk_fiber_main(worker, fiber);
}

static void give_stack(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    struct lk_context *context = &fiber->context;
    struct lk_stack_pool *pool = fiber->pool;
    context->stack = lk_stack_take(worker, pool);
    char *bottom = context->stack->bottom;
    if (LK_UNLIKELY(has_asan())) {
        context->bottom = bottom;
        context->size = pool->stack_size;
        __asan_unpoison_memory_region(bottom, pool->stack_size);
    }
    /* ThreadSanitizer forgets what the stack's last user did only for a new mapping. */
    if (LK_UNLIKELY(has_tsan()) &&
        mmap(bottom, pool->stack_size, PROT_READ | PROT_WRITE,
             MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0) != bottom)
        lk_port_panic("latchkey: cannot map a fiber's stack afresh for ThreadSanitizer\n");
    context->sp =
        lk_arch_prepare(bottom + pool->stack_size, begin, fiber, context->first_float_modes);
}

void lk_host_context_prepare(struct lk_fiber_state *fiber)
{
    struct lk_context *context = &fiber->context;
    context->sp = NULL;
    context->saved_errno = 0;
    context->saved_exceptions = (struct lk_exceptions){0};
    context->first_float_modes = lk_arch_float_modes();
    if (LK_UNLIKELY(has_tsan())) { /* which orders a fiber after whoever does this */
        give_stack(NULL, fiber);
        context->tsan_fiber = __tsan_create_fiber(0);
        __tsan_set_fiber_name(context->tsan_fiber, fiber->name);
    }
}

bool lk_host_pass_stack(struct lk_fiber_state *from, struct lk_fiber_state *to,
                        const struct lk_worker *worker)
{
    if (to->context.sp || to->pool != from->pool || lk_runtime.tells_tools ||
        !lk_arch_has_float_modes(to->context.first_float_modes))
        return false;
    to->context.sp = to->context.stack = from->context.stack; /* any but NULL, while it runs */
    from->context.stack = NULL;
    *worker->home->errno_address = 0;
    return true;
}

UNCHECKED void lk_host_prefetch(const struct lk_fiber_state *fiber)
{
    const char *sp = lk_load(&fiber->context.sp, LK_RELAXED);
    for (size_t line = 0; sp && line < 5; line++)
        __builtin_prefetch(sp + 64 * line);
}

void lk_host_context_end(struct lk_context *context)
{
    if (!context->stack)
        return;
    lk_stack_give_back(lk_this_thread()->worker, ((struct lk_fiber_state *)context)->pool,
                       context->stack);
    context->stack = NULL;
    if (LK_UNLIKELY(context->tsan_fiber)) {
        __tsan_destroy_fiber(context->tsan_fiber);
        context->tsan_fiber = NULL;
    }
}

/* What is the kernel thread's goes along. The thread is at level 0, so no handler is pending, and
 * one that comes meanwhile finds it in the scheduler either way and leaves only the two flags. */
void lk_use_locals(const struct lk_locals *locals)
{
    struct lk_carrier *carrier = lk_linux_this()->carrier;
    struct lk_thread *old = carrier->thread;
    locals = locals ? locals : &carrier->own;
    struct lk_thread *thread = locals->thread;
    *locals->self = *lk_this_self();
    locals->port->carrier = carrier;
    locals->port->tid = carrier->tid;
    thread->task = old->task;
    thread->fiber = old->fiber;
    thread->worker = old->worker;
    thread->has_only_worker = old->has_only_worker;
    thread->busy = old->busy;
    lk_arch_set_thread_pointer(locals->thread_pointer);
    lk_store(&carrier->thread, thread, LK_RELEASE);
    old->fiber = NULL;
    if (LK_UNLIKELY(old->outranked | old->trapped)) {
        thread->outranked |= old->outranked;
        if (old->trapped)
            thread->trapped = true;
        old->outranked = old->trapped = false;
    }
}

static void tell_of_switch(struct lk_fiber_state *fiber)
{
    int saved = errno;
    lk_tool_switch_v1(
        &(struct lk_tool_task){.data = &fiber->task.tool_data,
                               .fiber = (fiber->task.id >> LK_ID_SHIFT ^ LK_FIBER_ID) + 1,
                               .name = fiber->name,
                               .find_name = lk_find_name});
    errno = saved;
}

UNCHECKED __attribute__((noinline)) static struct lk_worker *
switch_with_more_to_do(struct lk_context *from, struct lk_context *to, struct lk_worker *worker,
                       bool ends)
{
    void *fake_stack = NULL;
    const int *errno_address = worker->home->errno_address;
    if (!to->sp)
        give_stack(worker, (struct lk_fiber_state *)to);
    if (lk_tool_switch_v1 && from != worker->home && !from->locals && !ends)
        tell_of_switch((struct lk_fiber_state *)from);
    if (from->locals || to->locals)
        lk_use_locals(to->locals);
    if (!lk_has_sanitizer())
        return lk_arch_switch(&from->sp, to->sp, worker);

    if (has_asan())
        __sanitizer_start_switch_fiber(ends ? NULL : &fake_stack, to->bottom, to->size);
    /* Taking turns on a worker orders the scheduler's own work, but must hide no race. */
    if (has_tsan()) {
        __tsan_switch_to_fiber(to->tsan_fiber, lk_port_observed() ? TSAN_NO_SYNC : 0);
        __tsan_acquire(errno_address);
    }
    worker = lk_arch_switch(&from->sp, to->sp, worker);
    if (has_asan())
        finish_asan_switch(worker, fake_stack);
    return worker;
}

UNCHECKED __attribute__((noinline)) struct lk_worker *
lk_host_switch(struct lk_context *from, struct lk_context *to, struct lk_worker *worker, bool ends)
{
    const struct lk_context *home = worker->home;
    from->saved_errno = *home->errno_address;
    *home->errno_address = to->saved_errno;
    from->saved_exceptions = *home->exceptions;
    *home->exceptions = to->saved_exceptions;
    if (LK_UNLIKELY(!to->sp || from->locals || to->locals || lk_runtime.tells_tools))
        return switch_with_more_to_do(from, to, worker, ends);
    return lk_arch_switch(&from->sp, to->sp, worker);
}
