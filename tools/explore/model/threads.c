/* Starting, joining and ending threads, and their local data. */
#include "engine/shadow.h"
#include "engine/spin.h"
#include "model/model.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <string.h>

static struct life {
    uintptr_t function;
    uintptr_t arg;
    uintptr_t value;
    struct thread *joiner;
    bool claimed; /* joined or detached */
    char *tls;
    uintptr_t keys[MAX_KEYS];
} lives[MAX_THREADS];

static uintptr_t destructors[MAX_KEYS];
static unsigned key_count;

void model_threads_reset(void)
{
    lives[0] = (struct life){0};
    key_count = 0;
}

static void run_destructors(struct life *life)
{
    for (int round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
        for (unsigned key = 0; key < key_count; key++) {
            uintptr_t value = life->keys[key];
            life->keys[key] = 0;
            if (value && destructors[key])
                call_program(destructors[key], value, 0, 0);
        }
    }
}

void model_thread_return(uintptr_t value)
{
    struct life *life = &lives[self->id];
    endings_run_for_thread();
    run_destructors(life);
    shadow_return(stack_top(self));
    life->value = value;
    note("", 0);
    if (life->joiner)
        thread_wake(life->joiner);
    thread_finish();
}

static void run(void)
{
    const struct life *life = &lives[self->id];
    model_thread_return(call_program(life->function, life->arg, 0, 0));
}

static const char *about(const char *verb, uint32_t id)
{
    enum { SIZE = 24 };
    char *text = scratch(SIZE);
    char *end = stpcpy(stpcpy(text, verb), " T");
    if (id >= 100)
        *end++ = (char)('0' + id / 100);
    if (id >= 10)
        *end++ = (char)('0' + id / 10 % 10);
    *end = (char)('0' + id % 10);
    return text;
}

int model_create(uintptr_t *handle, uintptr_t function, uintptr_t arg, bool detached)
{
    memory_before_new_thread();
    shadow_write(handle, sizeof *handle); /* glibc too stores it before the thread starts */
    *handle = thread_count + 1;
    note(about("starts", thread_count), 0);
    const struct thread *thread = thread_new(run);
    harmless_inherit(thread);
    thread_lend(arg);
    lives[thread->id] = (struct life){.function = function, .arg = arg, .claimed = detached};
    spin_effect(self);
    return 0;
}

static struct life *claim(uintptr_t handle, const char *verb)
{
    if (handle == 0 || handle > thread_count)
        fault("misuse", "T%u %s a thread that does not exist", self->id, verb);
    struct life *life = &lives[handle - 1];
    if (life->claimed)
        fault("misuse", "T%u %s T%u, which is already joined or detached", self->id, verb,
              (unsigned)handle - 1);
    life->claimed = true;
    spin_effect(self);
    return life;
}

int model_join(uintptr_t handle, uintptr_t *value)
{
    if (handle == model_self())
        return EDEADLK;
    struct life *life = claim(handle, "joins");
    const struct thread *other = &threads[handle - 1];
    life->joiner = self;
    const char *what = about("joins", other->id);
    self->joins = other;
    if (other->status != FINISHED)
        thread_sleep(what, 0);
    self->joins = NULL;
    thread_follow(self, other->last);
    note(what, 0);
    *value = life->value;
    return 0;
}

int model_detach(uintptr_t handle)
{
    claim(handle, "detaches");
    return 0;
}

uintptr_t model_self(void)
{
    return self->id + 1;
}

int model_key_create(unsigned *key, uintptr_t destructor)
{
    if (key_count == MAX_KEYS)
        cannot_model("more than %d thread-specific keys", MAX_KEYS);
    shadow_write(key, sizeof *key);
    destructors[key_count] = destructor;
    *key = key_count++;
    return 0;
}

int model_key_delete(unsigned key)
{
    if (key >= key_count)
        return EINVAL;
    destructors[key] = 0;
    return 0;
}

int model_key_set(unsigned key, uintptr_t value)
{
    if (key >= key_count)
        return EINVAL;
    lives[self->id].keys[key] = value;
    thread_lend(value);
    spin_effect(self);
    return 0;
}

uintptr_t model_key_get(unsigned key)
{
    return key < key_count ? lives[self->id].keys[key] : 0;
}

static int create(uintptr_t *handle, const pthread_attr_t *attr, uintptr_t function, uintptr_t arg)
{
    int state = PTHREAD_CREATE_JOINABLE;
    if (attr)
        pthread_attr_getdetachstate(attr, &state);
    return model_create(handle, function, arg, state == PTHREAD_CREATE_DETACHED);
}

static int join(uintptr_t handle, uintptr_t *value)
{
    uintptr_t returned = 0;
    int error = model_join(handle, &returned);
    if (!error && value) {
        shadow_write(value, sizeof *value);
        *value = returned;
    }
    return error;
}

/* The x86-64 ABI's way to a thread-local variable: a module and an offset. */
static void *tls_address(const uintptr_t index[2])
{
    struct life *life = &lives[self->id];
    if (!life->tls)
        life->tls = program_new_tls();
    return life->tls + index[1];
}

const struct binding thread_bindings[] = {RETURNS_INT("pthread_create", create),
                                          RETURNS_INT("pthread_join", join),
                                          RETURNS_INT("pthread_detach", model_detach),
                                          RETURNS_LONG("pthread_self", model_self),
                                          RETURNS_INT("pthread_key_create", model_key_create),
                                          RETURNS_INT("pthread_key_delete", model_key_delete),
                                          RETURNS_INT("pthread_setspecific", model_key_set),
                                          RETURNS_LONG("pthread_getspecific", model_key_get),
                                          RETURNS_INT("gettid", model_self),
                                          RETURNS_LONG("__tls_get_addr", tls_address),
                                          {0}};
