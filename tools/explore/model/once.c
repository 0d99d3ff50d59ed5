/* pthread_once, and the guards of C++'s local statics. Later callers only read the word, so they
 * are not ordered with each other. */
#include "model/model.h"

/* While it runs, the word has its thread's number plus 1 above these. */
enum { DONE = 1, OWNER_SHIFT = 1 };

/* Returns whether the caller is to make the one call, and then to end it. */
static bool begin(uint32_t *once)
{
    struct location *word = word_of(once);
    struct op start = {.location = word,
                       .kind = OP_CAS,
                       .order = ACQUIRE,
                       .failure_order = ACQUIRE,
                       .value = model_self() << OWNER_SHIFT,
                       .what = "starts the one call of",
                       .what_failed = ""};
    struct op wait = {.location = word,
                      .kind = OP_ADD_IF,
                      .order = ACQUIRE,
                      .most = DONE,
                      .blocks = true,
                      .locks = true,
                      .owner_shift = OWNER_SHIFT,
                      .what = "has waited for"};
    for (;;) {
        struct outcome outcome = memory_do(&start);
        if (outcome.wrote || outcome.found == DONE || memory_do(&wait).found == DONE)
            return outcome.wrote;
    }
}

/* If the call has thrown, another may try. */
static void end(uint32_t *once, bool is_done)
{
    memory_do(&(struct op){.location = word_of(once),
                           .kind = OP_STORE,
                           .order = RELEASE,
                           .value = is_done ? DONE : 0,
                           .what = is_done ? "ends the one call of" : "gives up the one call of"});
}

int model_once(uint32_t *once, uintptr_t function)
{
    if (begin(once)) {
        call_program(function, 0, 0, 0);
        end(once, true);
    }
    return 0;
}

/* The program itself reads a guard's first byte. Its second word is ours. */

static int guard_acquire(uint32_t guard[2])
{
    return begin(&guard[1]);
}

static void guard_release(uint32_t guard[2])
{
    model_step(&(struct op){.kind = OP_STORE, .order = RELEASE, .value = 1, .what = ""}, guard, 1);
    end(&guard[1], true);
}

static void guard_abort(uint32_t guard[2])
{
    end(&guard[1], false);
}

const struct binding once_bindings[] = {RETURNS_INT("pthread_once", model_once),
                                        RETURNS_BOOL("lkey_once_begin", begin),
                                        RETURNS_VOID("lkey_once_end", end),
                                        RETURNS_INT("__wrap___cxa_guard_acquire", guard_acquire),
                                        RETURNS_VOID("__wrap___cxa_guard_release", guard_release),
                                        RETURNS_VOID("__wrap___cxa_guard_abort", guard_abort),
                                        {0}};
