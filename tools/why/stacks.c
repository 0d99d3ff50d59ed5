/* Tasks' registers and stacks. */
#include "common/fail.h"
#include "common/text.h"
#include "why/subject.h"

#include <stdlib.h>

struct task *add_task(struct subject *subject)
{
    if (!(subject->count & (subject->count + 1)))
        subject->tasks =
            must_resize(subject->tasks, 2 * (subject->count + 1) * sizeof *subject->tasks);
    struct task *task = &subject->tasks[subject->count++];
    *task = (struct task){.call = NO_CALL};
    return task;
}

void set_registers(struct task *task, const struct user_regs_struct *r)
{
    task->start = (struct unwinding){.registers = {r->rax, r->rdx, r->rcx, r->rbx, r->rsi, r->rdi,
                                                   r->rbp, r->rsp, r->r8, r->r9, r->r10, r->r11,
                                                   r->r12, r->r13, r->r14, r->r15, r->rip},
                                     .known = (1U << REGISTERS) - 1};
    task->call = (long)r->orig_rax < 0 ? NO_CALL : (long)r->orig_rax;
    memcpy(task->arguments, (uint64_t[]){r->rdi, r->rsi, r->rdx, r->r10, r->r8, r->r9},
           sizeof task->arguments);
}

struct reading {
    const struct subject *subject;
    const struct task *task;
};

static bool read_stack(void *arg, uintptr_t address, uint64_t *word)
{
    const struct reading *reading = arg;
    const struct task *task = reading->task;
    size_t into = address - task->start.registers[RSP];
    if (into >= task->copy_size || task->copy_size - into < sizeof *word)
        return read_memory(reading->subject, address, word, sizeof *word) == sizeof *word;
    memcpy(word, task->copy + into, sizeof *word);
    return true;
}

/* Every whole stack ends in the C library, or in the entry point that calls it. */
static bool is_whole(const struct subject *subject, const uintptr_t *calls, size_t depth)
{
    return depth == STACK_DEPTH || (depth > 3 && is_in_libc(subject, calls[depth - 2]));
}

/* Of a thread that was not stopped, the frame pointer is not known. Code that needs it has left a
 * chain of saved ones, each beside a return address, so the first that gives a whole stack is
 * taken.
 */
static void guess_frame_pointer(const struct subject *subject, struct task *task,
                                struct unwinding *start)
{
    enum { MOST_TRIES = 32 };
    start->known |= 1U << RBP;
    for (size_t into = 0, tries = 0; into + 16 <= task->copy_size && tries < MOST_TRIES;
         into += 8) {
        uint64_t returns_to;
        memcpy(&returns_to, task->copy + into + 8, sizeof returns_to);
        start->registers[RBP] = start->registers[RSP] + into;
        if (start->registers[RBP] % 16 || !file_at(subject, returns_to))
            continue;
        tries++;
        uintptr_t calls[STACK_DEPTH];
        size_t depth = symbols_unwind(subject->symbols, start, calls, STACK_DEPTH);
        if (depth > task->depth && is_whole(subject, calls, depth)) {
            memcpy(task->calls, calls, depth * sizeof *calls);
            task->depth = depth;
            task->is_stack_guessed = true;
            return;
        }
    }
}

void stack_of(const struct subject *subject, struct task *task)
{
    if (task->calls || !task->start.known)
        return;
    struct unwinding start = task->start;
    start.read = read_stack;
    start.arg = &(struct reading){subject, task};
    task->calls = must_allocate(STACK_DEPTH * sizeof *task->calls);
    task->depth = symbols_unwind(subject->symbols, &start, task->calls, STACK_DEPTH);
    if (!task->depth)
        task->calls[task->depth++] = start.registers[RIP];
    if (!(start.known >> RBP & 1) && !is_whole(subject, task->calls, task->depth))
        guess_frame_pointer(subject, task, &start);
}

const char *function_at(const struct subject *subject, uintptr_t address)
{
    uintptr_t into;
    const char *name = symbols_object(subject->symbols, address, &into);
    return name ? name : "";
}

static bool is_tool(const struct loaded_file *file)
{
    return file && starts_with(base_name(file->name), "liblatchkey-");
}

/* Frames above the program's call into Latchkey or the C library say nothing new. */
static size_t first_of_interest(const struct subject *subject, const struct task *task)
{
    size_t first = 0;
    while (first + 1 < task->depth && is_in_libc(subject, task->calls[first + 1]))
        first++;
    const struct loaded_file *own = file_at(subject, task->calls[first]);
    for (size_t i = first; i + 1 < task->depth && i <= first + 3; i++) {
        const char *name = function_at(subject, task->calls[i]);
        const struct loaded_file *file = file_at(subject, task->calls[i]);
        if (starts_with(name, "lk_fiber_main") || starts_with(name, "lk_arch_begin") ||
            (starts_with(name, "lk_once_call") && i > first + 1))
            break;
        bool is_shared = file && starts_with(base_name(file->name), "liblatchkey.so");
        if (is_shared && i > first + 1 && file != own)
            break;
        if (is_shared || starts_with(name, "lk_"))
            first = i, own = file;
    }
    return first;
}

struct watch_frames frames_of(const struct subject *subject, struct task *task)
{
    stack_of(subject, task);
    size_t depth = task->depth;
    size_t first = depth ? first_of_interest(subject, task) : 0;
    while (depth > first + 1 && is_in_libc(subject, task->calls[depth - 1]))
        depth--;
    struct watch_frame *frames = NULL;
    size_t count = 0;
    for (size_t i = first; i < depth; i++) {
        const struct loaded_file *file = file_at(subject, task->calls[i]);
        if (count && starts_with(function_at(subject, task->calls[i]), "lk_fiber_main"))
            break;
        if (is_tool(file))
            continue;
        struct watch_frames more =
            frames_named(subject->symbols, task->calls[i], file ? file->name : NULL,
                         offset_in(subject, file, task->calls[i]));
        frames = must_resize(frames, (count + more.count) * sizeof *frames);
        memcpy(frames + count, more.items, more.count * sizeof *frames);
        for (size_t end = count + more.count; count < end; count++) { /* to outlast the files */
            struct watch_frame *frame = &frames[count];
            frame->label = must_format("%s", frame->label);
            frame->function = frame->function ? frame->label : NULL;
            frame->file = frame->file ? must_format("%s", frame->file) : NULL;
        }
        free((void *)more.items);
        if (strcmp(frames[count - 1].label, "main") == 0)
            break;
    }
    return (struct watch_frames){frames, count};
}
