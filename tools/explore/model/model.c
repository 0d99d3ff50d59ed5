/* The process: loading it, and its start and end. */
#include "model/model.h"
#include "engine/heap.h"
#include "engine/trace.h"

#include <string.h>
#include <unistd.h>

/* The other threads go on, since they could have done all that they do before this moment. */
static void exit_now(int status)
{
    if (status)
        fault("failure", "the program exits with status %d", status);
    main_has_exited = true;
    for (;;)
        thread_sleep("has exited", 0);
}

static void exit_normally(int status)
{
    endings_run_for_thread();
    endings_run_for_process();
    exit_now(status);
}

static void aborts(void)
{
    fault("abort", "the program calls abort");
}

static void assertion_fails(const char *condition)
{
    fault("assertion failed", "%s", condition);
}

void model_main(void)
{
    endings_reset();
    harmless_reset();
    model_threads_reset();
    queues_reset();
    stops_reset();
    output_reset();

    static const char name[] = "program";
    char **argv = heap_allocate(2 * sizeof *argv + sizeof name, 0, "argv");
    argv[0] = memcpy(argv + 2, name, sizeof name);
    argv[1] = NULL;
    for (size_t i = 0; i < program.constructor_count; i++)
        call_program(program.constructors[i], 1, (uintptr_t)argv, (uintptr_t)environ);
    exit_normally((int)call_program(program.main, 1, (uintptr_t)argv, (uintptr_t)environ));
}

static const struct binding process_bindings[] = {RETURNS_VOID("exit", exit_normally),
                                                  RETURNS_VOID("_exit", exit_now),
                                                  RETURNS_VOID("_Exit", exit_now),
                                                  RETURNS_VOID("abort", aborts),
                                                  RETURNS_VOID("__assert_fail", assertion_fails),
                                                  {0}};

static const struct binding *find(const char *name)
{
    static const struct binding *const tables[] = {process_bindings,
                                                   assembly_bindings,
                                                   ending_bindings,
                                                   harmless_bindings,
                                                   once_bindings,
                                                   string_bindings,
                                                   atomic_bindings,
                                                   c11_bindings,
                                                   latchkey_bindings,
                                                   libc_bindings,
                                                   linux_bindings,
                                                   lock_bindings,
                                                   output_bindings,
                                                   thread_bindings,
                                                   time_bindings,
                                                   wait_bindings,
                                                   NULL};
    for (const struct binding *const *table = tables; *table; table++) {
        for (const struct binding *binding = *table; binding->name; binding++) {
            if (strcmp(binding->name, name) == 0)
                return binding;
        }
    }
    return NULL;
}

void model_load(const char *path)
{
    program_load(path, find, libc_is_harmless);
}
