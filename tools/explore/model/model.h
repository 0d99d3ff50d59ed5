/* What the explorer puts in place of libc, the kernel and Latchkey's port. */
#ifndef EXPLORE_MODEL_H
#define EXPLORE_MODEL_H

#include "engine/loader.h"
#include "engine/memory.h"

#include <stdarg.h>
#include <time.h>

/* Each file's table ends with a binding that has no name. */
extern const struct binding assembly_bindings[], atomic_bindings[], c11_bindings[],
    ending_bindings[], harmless_bindings[], latchkey_bindings[], libc_bindings[], linux_bindings[],
    lock_bindings[], once_bindings[], output_bindings[], string_bindings[], thread_bindings[],
    time_bindings[], wait_bindings[];

void model_load(const char *path);

/* The program's first thread: its constructors, main and exit. */
void model_main(void);

/* atomics.c: an operation of the program's, on its memory. */
struct outcome model_step(struct op *op, const volatile void *address, uint32_t size);

/* assembly.c, for entry.S. */
void assembly_step(const uint64_t *registers);
void unannounced_access(const uint64_t *registers);

/* strings.c: checks the strings that a format of printf would read. */
void model_read_format(const char *format, va_list arguments);

/* endings.c: what runs as a thread or the process ends. */
void endings_reset(void);
void endings_run_for_thread(void);
void endings_run_for_process(void);
_Noreturn void model_thread_exit(uintptr_t value);

/* harmless.c */
void harmless_reset(void);
void harmless_inherit(const struct thread *child);
int model_get_cpu(unsigned *cpu, unsigned *node);
bool libc_is_harmless(const char *name, const char *library);

/* latchkey.c. A stop point comes before each step of Latchkey's; see port/stopping.h. */
void stops_reset(void);
void stop_point(void);

/* output.c: what this execution has printed. */
void output_reset(void);
const char *output_text(void);

/* time.c */
#define FOREVER INT64_MAX
int64_t time_read(void);
int64_t time_peek(void); /* without taking any */
void time_pass_until(int64_t deadline);
void time_yield(void);

/* False if the timespec is invalid. */
bool time_from(const struct timespec *spec, int64_t *nanoseconds);

/* threads.c */
void model_threads_reset(void);
int model_create(uintptr_t *handle, uintptr_t function, uintptr_t arg, bool detached);
int model_join(uintptr_t handle, uintptr_t *value);
int model_detach(uintptr_t handle);
uintptr_t model_self(void);
_Noreturn void model_thread_return(uintptr_t value);
int model_key_create(unsigned *key, uintptr_t destructor);
int model_key_delete(unsigned key);
int model_key_set(unsigned key, uintptr_t value);
uintptr_t model_key_get(unsigned key);

/* locks.c. A lock word holds 0 or its owner. A timed attempt is a try: it may time out at once, and
 * the search also postpones it until the lock is free. */
struct location *word_of(const volatile void *object); /* its first, unless it is destroyed */
void word_destroy(void *object, size_t size);
bool word_lock(struct location *word, bool blocks, const char *what);
void word_unlock(struct location *word, const char *what);
int model_mutex_lock(void *mutex);
int model_mutex_trylock(void *mutex);
int model_mutex_timedlock(void *mutex, const struct timespec *deadline);
int model_mutex_unlock(void *object);
int model_mutex_destroy(void *mutex);
void model_mutex_create(void *mutex, int type);

/* once.c */
int model_once(uint32_t *once, uintptr_t function);

/* queues.c: sleepers on a condition variable, a barrier or a futex. The caller has just taken a
 * turn at the location, or holds it as a lock. */
enum waking { WOKEN, TIMED_OUT, SPURIOUS };
void queues_reset(void);
void queue_join(struct location *queue);
uint32_t queue_length(const struct location *queue);
uint32_t queue_wake(const struct location *queue, uint32_t most);
enum waking queue_sleep(int64_t deadline, bool spurious, const char *waits_for);

/* waits.c */
int model_cond_create(void *cond);
int model_cond_destroy(void *cond);
int model_cond_signal(void *cond);
int model_cond_broadcast(void *cond);
int model_cond_wait(void *cond, void *mutex);
int model_cond_timedwait(void *cond, void *mutex, const struct timespec *deadline);

/* linux.c. Returns 0, EAGAIN or ETIMEDOUT. */
int futex_wait(const uint32_t *word, uint32_t value, int64_t deadline);
uint32_t futex_wake(const uint32_t *word, uint32_t most);

#endif
