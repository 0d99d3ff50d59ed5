/* Linked into a C++ program, in place of calls that the explorer cannot take over whole. */
#include <stdbool.h>
#include <stddef.h>

/* The explorer's. */
bool lkey_once_begin(void *once);
void lkey_once_end(void *once, bool is_done);
void lkey_release_exception(void *exception);

#define RELEASE "_ZNSt15__exception_ptr13exception_ptr10_M_releaseEv"

/* libstdc++'s. A std::exception_ptr is one pointer. */
void current_exception(void **pointer) __asm__("_ZSt17current_exceptionv");
void real_release(void **pointer) __asm__("__real_" RELEASE);
void real_end_catch(void) __asm__("__real___cxa_end_catch");

int call_once(void *once, void (*function)(void)) __asm__("__wrap_pthread_once");
void release(void **pointer) __asm__("__wrap_" RELEASE);
void end_catch(void) __asm__("__wrap___cxa_end_catch");

struct attempt {
    void *once;
    bool is_done;
};

static void end_attempt(const struct attempt *attempt)
{
    lkey_once_end(attempt->once, attempt->is_done);
}

/* The function may throw, and an exception cannot pass through the explorer's own frames. */
int call_once(void *once, void (*function)(void))
{
    if (lkey_once_begin(once)) {
        __attribute__((cleanup(end_attempt))) struct attempt attempt = {once, false};
        function();
        attempt.is_done = true; /* NOLINT(clang-analyzer-deadcode.DeadStores): for the cleanup */
    }
    return 0;
}

/* Whoever drops the last reference to an exception comes after all who have used it. */
void release(void **pointer)
{
    if (*pointer)
        lkey_release_exception(*pointer);
    real_release(pointer);
}

void end_catch(void)
{
    void *pointer = NULL;
    current_exception(&pointer);
    real_end_catch();
    release(&pointer);
}
