/* libdw is told of a process with one thread, whose registers are those that the caller gives. */
#include "symbols/unwind.h"

enum { ONLY_THREAD = 1 };

static struct walk {
    const struct unwinding *start;
    uintptr_t *calls;
    size_t count, room;
} walk;

static pid_t next_thread(Dwfl *session, void *arg, void **thread_arg)
{
    (void)session, (void)arg;
    bool is_first = !*thread_arg;
    *thread_arg = &walk;
    return is_first ? ONLY_THREAD : 0;
}

static bool read_word(Dwfl *session, Dwarf_Addr address, Dwarf_Word *word, void *arg)
{
    (void)session, (void)arg;
    return walk.start->read(walk.start->arg, address, word);
}

static bool set_registers(Dwfl_Thread *thread, void *arg)
{
    (void)arg;
    for (int number = 0; number < REGISTERS; number++) {
        if (walk.start->known >> number & 1)
            dwfl_thread_state_registers(thread, number, 1, &walk.start->registers[number]);
    }
    return true;
}

static int visit(Dwfl_Frame *frame, void *arg)
{
    (void)arg;
    Dwarf_Addr address;
    bool is_exact; /* not a return address */
    if (!dwfl_frame_pc(frame, &address, &is_exact) || !address)
        return DWARF_CB_ABORT;
    walk.calls[walk.count++] = address - !is_exact;
    return walk.count < walk.room ? DWARF_CB_OK : DWARF_CB_ABORT;
}

void unwind_prepare(Dwfl *session)
{
    static const Dwfl_Thread_Callbacks callbacks = {.next_thread = next_thread,
                                                    .memory_read = read_word,
                                                    .set_initial_registers = set_registers};
    dwfl_attach_state(session, NULL, ONLY_THREAD, &callbacks, NULL);
}

size_t unwind_stack(Dwfl *session, const struct unwinding *start, uintptr_t *calls, size_t room)
{
    walk = (struct walk){start, calls, 0, room};
    dwfl_getthread_frames(session, ONLY_THREAD, visit, NULL);
    return walk.count;
}
