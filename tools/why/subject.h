/* The process that lkey why looks at, alive or in a core file. */
#ifndef WHY_SUBJECT_H
#define WHY_SUBJECT_H

#include "common/process.h"
#include "report/stack.h"

#include <sys/user.h>

enum { STACK_DEPTH = 64, NO_CALL = -1 };

/* Among a process's flags; from the kernel's linux/sched.h. */
enum { FORKED_WITHOUT_EXEC = 0x40 };

/* Stands for a thread whose id is lost. */
enum { ENDED_THREAD = INT32_MAX };

enum activity {
    BUSY,     /* it runs, or is ready to */
    OUTSIDE,  /* it waits for input, time or a signal */
    RUNTIME,  /* it is a thread of the fiber runtime, with no fiber */
    ON_EVENT, /* it waits for another task to do something */
    ON_LOCK   /* likewise, and that is to let go */
};

struct task_wait {
    enum activity activity;
    const char *verb; /* "waits for mutex" */
    uintptr_t object;
    const char *name; /* NULL to go by the address */

    /* The one task that can end the wait. Both are 0 if that is not known. */
    uint32_t holder_thread;
    uint32_t holder_fiber;
    const char *holding; /* "holds"; NULL for a join */
    const char *remark;  /* where no holder is known */

    bool is_endless;
    bool is_deaf;   /* to signal handlers, which may not signal a condition */
    bool is_shared; /* another process could end it */

    uint64_t occasion; /* tells this wait from others, if the task wakes during it; or 0 */
};

/* A thread, a fiber, or a fiber and the thread that it is on. */
struct task {
    int tid;         /* as we see it; 0 for a fiber that is on no thread */
    uint32_t thread; /* as the process's locks have it, perhaps in another namespace */
    uint32_t fiber;
    uint32_t lender; /* the thread whose locals the fiber has, and so its id in pthread locks */
    bool is_runtimes;
    uintptr_t record; /* the fiber's */
    uintptr_t entry;  /* its function */
    size_t height;    /* of its stack pointer above the bottom of its stack */
    char name[32];

    long call; /* the system call that it is in */
    uint64_t arguments[6];
    bool is_computing; /* so a stop cuts no call short */
    uint64_t switches; /* that the kernel has counted */
    bool has_run;      /* while we looked */

    struct unwinding start; /* nothing is known of a fiber that has not begun */
    char *copy;             /* of a live thread's stack, upwards from start.registers[RSP] */
    size_t copy_size;
    uintptr_t *calls; /* see stack_of() */
    size_t depth;
    bool is_stack_guessed;

    struct task_wait wait;
    struct task *holder;
    bool is_steady; /* it was in this one wait all the while */
    bool is_cause;
};

/* A part of a core file, or of a file that it names. */
struct segment {
    uintptr_t start;
    size_t size;
    const char *bytes;
};

struct subject {
    int pid;
    const char *program;
    int reader; /* a live thread, through which memory is read; 0 for a core */
    struct segment *segments;
    size_t segment_count;

    struct loaded_file *files;
    size_t file_count;
    struct symbols *symbols;

    struct task *tasks; /* threads first */
    size_t count;
    size_t thread_count;

    uint32_t survivor_id; /* Latchkey's id for the thread that forked this process */
    bool has_shared_libc;
    bool is_forked; /* with no exec since */
    bool is_stopped;
    bool was_waking;      /* a waiter for one of Latchkey's locks may have been seen awake */
    bool has_new_threads; /* since the capture */
    bool may_handle_signals;
    struct words warnings;
};

/* live.c */

/* False, with errno set, if the process cannot be looked at. */
bool live_capture(struct subject *subject, int pid);

/* Long enough for a wait that is merely contended to end. */
void live_pause(void);

/* Which threads have run since the capture. */
void live_note_runs(struct subject *subject);

/* Changes whenever a thread that seems to be stuck runs. 0 if none seems so. Disturbs nothing. */
uint64_t live_stillness(int pid);

/* The process that has this thread, or 0. */
int live_process_of(uint32_t thread);

/* core.c */

void core_load(struct subject *subject, const char *path);

/* memory.c */

/* Returns how many bytes could be read, and zeroes the rest. */
size_t read_memory(const struct subject *subject, uintptr_t address, void *to, size_t size);
uint64_t read_long(const struct subject *subject, uintptr_t address);
uint32_t read_int(const struct subject *subject, uintptr_t address);

/* In order of address. `path` is NULL if the file cannot be had. */
void add_mapping(struct subject *subject, uintptr_t start, uint64_t offset, const char *name,
                 const char *path);

const struct loaded_file *file_at(const struct subject *subject, uintptr_t address);

/* The address as addr2line takes it. `file` may be NULL. */
uint64_t offset_in(const struct subject *subject, const struct loaded_file *file,
                   uintptr_t address);
bool is_in_libc(const struct subject *subject, uintptr_t address);

/* "name", "name+0x28", "module+0x4040" or "0x7f3a0010". */
const char *name_of_address(const struct subject *subject, uintptr_t address);

/* stacks.c */

struct task *add_task(struct subject *subject);
void set_registers(struct task *task, const struct user_regs_struct *registers);

/* Fills in `calls` and `depth`, once. */
void stack_of(const struct subject *subject, struct task *task);

/* The linker's name for the function, or "". */
const char *function_at(const struct subject *subject, uintptr_t address);

/* From the program's call into the C library, down to main(). */
struct watch_frames frames_of(const struct subject *subject, struct task *task);

/* glibc.c */

/* Whether the thread is in a futex wait. */
bool is_in_futex(const struct task *thread);
struct task_wait wait_of_thread(const struct subject *subject, struct task *thread);

/* The id in a thread's descriptor, or 0 if it has ended or this is none. */
uint32_t thread_described_at(const struct subject *subject, uintptr_t descriptor);
void check_libc_version(struct subject *subject);

/* native.c */

void add_fibers(struct subject *subject);

/* Sets the waits of fibers, and replaces those of threads that are in Latchkey. */
void read_native_waits(struct subject *subject);

/* subject.c */

/* Finds what each task waits for, who holds that, and whether that stays so. */
void examine(struct subject *subject);

/* Frees the tasks and closes the files. What an account has put into words stays. */
void release(struct subject *subject);

#endif
