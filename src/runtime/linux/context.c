/* Context switches, with each fiber's errno, and told to the sanitizers if the program has one. */
#include "arch/switch.h"
#include "runtime.h"

#include <sys/mman.h>
#include <unistd.h>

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
    context->errno_address = &errno;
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

/* ThreadSanitizer orders a fiber after its creator, so this is for the spawner to call. It must
 * also forget what the stack's last user did, which it does for a new mapping. Returns the stack's
 * top. */
__attribute__((noinline)) static void *introduce_to_tsan(struct lk_fiber_state *fiber)
{
    char *bottom = lk_stack_bottom(fiber);
    size_t size = (size_t)((char *)fiber - bottom) & ~((size_t)getpagesize() - 1);
    if (mmap(bottom, size, PROT_READ | PROT_WRITE,
             MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0) != bottom)
        lk_port_panic("latchkey: cannot map a fiber's stack afresh for ThreadSanitizer\n");
    fiber->context.tsan_fiber = __tsan_create_fiber(0);
    __tsan_set_fiber_name(fiber->context.tsan_fiber, fiber->name);
    return bottom + size;
}

void lk_host_context_prepare(struct lk_fiber_state *fiber)
{
    struct lk_context *context = &fiber->context;
    if (LK_UNLIKELY(has_asan())) {
        context->bottom = lk_stack_bottom(fiber);
        context->size = (size_t)((const char *)fiber - (const char *)context->bottom);
        __asan_unpoison_memory_region(context->bottom, context->size);
    }
    context->saved_errno = 0;
    context->sp =
        lk_arch_prepare(LK_UNLIKELY(has_tsan()) ? introduce_to_tsan(fiber) : fiber, begin, fiber);
}

void lk_host_context_end(struct lk_context *context)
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
    const int *errno_address = worker->home->errno_address;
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
    int *error = worker->home->errno_address;
    from->saved_errno = *error;
    *error = to->saved_errno;
    if (LK_UNLIKELY((int)has_asan() | (int)has_tsan()))
        return switch_under_sanitizer(from, to, worker, ends);
    return lk_arch_switch(&from->sp, to->sp, worker);
}
