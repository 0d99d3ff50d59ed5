/* Context switches, with each fiber's errno, and told to the sanitizers if the program has one. */
#include "arch/switch.h"
#include "runtime.h"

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

void lk_context_adopt(struct lk_context *context)
{
    if (has_tsan())
        context->tsan_fiber = __tsan_get_current_fiber();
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

void lk_port_context_prepare(struct lk_fiber_state *fiber)
{
    struct lk_context *context = &fiber->context;
    if (LK_UNLIKELY(has_asan())) {
        context->bottom = lk_stack_bottom(fiber);
        context->size = (size_t)((const char *)fiber - (const char *)context->bottom);
        __asan_unpoison_memory_region(context->bottom, context->size);
    }
    context->saved_errno = 0;
    context->sp = lk_arch_prepare(fiber, begin, fiber);
}

void lk_port_context_end(struct lk_context *context)
{
    if (LK_UNLIKELY(context->tsan_fiber)) {
        __tsan_destroy_fiber(context->tsan_fiber);
        context->tsan_fiber = NULL;
    }
}

UNCHECKED __attribute__((noinline)) static struct lk_worker *
switch_under_sanitizer(struct lk_context *from, struct lk_context *to, struct lk_worker *worker,
                       bool ends)
{
    void *fake_stack = NULL;
    if (has_asan())
        __sanitizer_start_switch_fiber(ends ? NULL : &fake_stack, to->bottom, to->size);
    if (has_tsan()) {
        if (!to->tsan_fiber) {
            to->tsan_fiber = __tsan_create_fiber(0);
            __tsan_set_fiber_name(to->tsan_fiber, ((struct lk_fiber_state *)to)->name);
        }
        /* Taking turns on a worker orders the scheduler's own work, but must hide no race. */
        __tsan_switch_to_fiber(to->tsan_fiber, lk_port_observed() ? TSAN_NO_SYNC : 0);
    }
    worker = lk_arch_switch(&from->sp, to->sp, worker);
    if (has_asan())
        finish_asan_switch(worker, fake_stack);
    return worker;
}

/* Not inlined, so that the address of errno is found afresh. */
UNCHECKED __attribute__((noinline)) struct lk_worker *
lk_port_switch(struct lk_context *from, struct lk_context *to, struct lk_worker *worker, bool ends)
{
    int *error = lk_linux_thread.errno_address;
    from->saved_errno = *error;
    *error = to->saved_errno;
    if (LK_UNLIKELY(has_asan() | has_tsan()))
        return switch_under_sanitizer(from, to, worker, ends);
    return lk_arch_switch(&from->sp, to->sp, worker);
}
