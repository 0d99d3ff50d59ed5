/* What runs as a thread or the process ends: cleanup handlers, destructors and atexit handlers. */
#include "engine/spin.h"
#include "model/model.h"

#include <setjmp.h>
#include <unwind.h>

struct handler {
    struct handler *next;
    uintptr_t function; /* or, for a cleanup handler, where to jump */
    uintptr_t arg;
};

static struct handler *at_exit_handlers;

static struct ending_thread {
    struct handler *destructors;
    struct handler *cleanups;
    uintptr_t value;
} endings[MAX_THREADS];

void endings_reset(void)
{
    at_exit_handlers = NULL;
    for (uint32_t id = 0; id < thread_room; id++)
        endings[id] = (struct ending_thread){0};
}

static int push(struct handler **list, uintptr_t function, uintptr_t arg)
{
    *list = scratch_copy(&(struct handler){*list, function, arg}, sizeof **list);
    return 0;
}

static void run(struct handler **list)
{
    for (const struct handler *handler; (handler = *list);) {
        *list = handler->next;
        call_program(handler->function, handler->arg, 0, 0);
    }
}

void endings_run_for_thread(void)
{
    run(&endings[self->id].destructors);
}

void endings_run_for_process(void)
{
    run(&at_exit_handlers);
}

static int at_exit(uintptr_t function, uintptr_t arg)
{
    spin_effect(self);
    return push(&at_exit_handlers, function, arg);
}

static int at_thread_exit(uintptr_t function, uintptr_t arg)
{
    return push(&endings[self->id].destructors, function, arg);
}

/* Without exceptions, pthread_cleanup_push() is a setjmp() and this. */
static void register_cleanup(uintptr_t buffer)
{
    push(&endings[self->id].cleanups, buffer, 0);
}

static void unregister_cleanup(void)
{
    struct ending_thread *thread = &endings[self->id];
    if (thread->cleanups)
        thread->cleanups = thread->cleanups->next;
}

static _Noreturn void finish(void)
{
    model_thread_return(endings[self->id].value);
}

/* Runs on the program's stack, at each frame, so it comes back to the explorer through a thunk. */
static _Unwind_Reason_Code stop_unwinding(int version, _Unwind_Action action,
                                          _Unwind_Exception_Class kind,
                                          struct _Unwind_Exception *exception,
                                          struct _Unwind_Context *context, void *unused)
{
    static uintptr_t thunk;
    (void)version, (void)kind, (void)exception, (void)unused;
    const struct handler *cleanup = endings[self->id].cleanups;
    if (cleanup && ((action & _UA_END_OF_STACK) || _Unwind_GetCFA(context) > cleanup->function)) {
        unregister_cleanup();
        _longjmp((struct __jmp_buf_tag *)cleanup->function, 1); /* its handler calls unwind() */
    }
    if (action & _UA_END_OF_STACK) {
        thunk =
            thunk ? thunk : program_thunk(&(struct binding)RETURNS_VOID("pthread_exit", finish));
        ((void (*)(void))thunk)();
    }
    return _URC_NO_REASON;
}

static _Noreturn void unwind(void)
{
    unwind_program(scratch(sizeof(struct _Unwind_Exception)), (uintptr_t)stop_unwinding,
                   (uintptr_t)_Unwind_ForcedUnwind);
}

void model_thread_exit(uintptr_t value)
{
    endings[self->id].value = value;
    if (!program.has_cleanups && !endings[self->id].cleanups)
        finish();
    unwind();
}

/* libstdc++ counts the references to an exception where we cannot see; see runtime/cxx.c. */
static void release_exception(uintptr_t exception)
{
    memory_take_turn(memory_side_location(exception), ACQ_REL, "");
}

/* libstdc++ would make it ready where we cannot see. */
static void refuse_late_future(void)
{
    cannot_model("a future that is made ready at the exit of a thread");
}

const struct binding ending_bindings[] = {
    RETURNS_INT("__cxa_atexit", at_exit),
    RETURNS_INT("__cxa_thread_atexit_impl", at_thread_exit),
    RETURNS_VOID("pthread_exit", model_thread_exit),
    RETURNS_VOID("__pthread_register_cancel", register_cleanup),
    RETURNS_VOID("__pthread_unregister_cancel", unregister_cleanup),
    RETURNS_VOID("__pthread_unwind_next", unwind),
    RETURNS_VOID("lkey_release_exception", release_exception),
    RETURNS_VOID("__wrap__ZNSt13__future_base13_State_baseV211_Make_ready6_M_setEv",
                 refuse_late_future),
    {0}};
