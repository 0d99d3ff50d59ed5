/* The pthread drop-in. A lock that is busy is spun for, and taken by glibc's try call; failing
 * that, glibc's own call sleeps for it. Only glibc ever writes to a lock, so whatever works on
 * glibc works here: its fields, its cancellation, its clocks, and code that reaches it behind our
 * back. */
#include "spin.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <sys/single_threaded.h>
#include <threads.h>

#define EXPORT __attribute__((visibility("default")))
#define PEEK(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)

/* glibc keeps an old name for each, which the dynamic linker binds before any code has run. */
#define GLIBC(name)                                                                                \
    extern __typeof__(name) glibc_##name;                                                          \
    __asm__(".symver glibc_" #name ", __" #name "@GLIBC_2.2.5")
GLIBC(pthread_mutex_lock);
GLIBC(pthread_rwlock_rdlock);
GLIBC(pthread_rwlock_wrlock);

static int early_mtx_lock(mtx_t *mutex)
{
    return glibc_pthread_mutex_lock((pthread_mutex_t *)mutex) ? thrd_error : thrd_success;
}

/* Written only before the program starts. */
static bool spins; /* false if another library wraps the locks, and must see each call as it was */
static __typeof__(pthread_mutex_lock) *next_lock = glibc_pthread_mutex_lock;
static __typeof__(pthread_rwlock_rdlock) *next_rdlock = glibc_pthread_rwlock_rdlock;
static __typeof__(pthread_rwlock_wrlock) *next_wrlock = glibc_pthread_rwlock_wrlock;
static __typeof__(mtx_lock) *next_mtx_lock = early_mtx_lock;
static __typeof__(pthread_mutex_trylock) *next_trylock;
static __typeof__(pthread_rwlock_tryrdlock) *next_tryrdlock;
static __typeof__(pthread_rwlock_trywrlock) *next_trywrlock;

/* Returns whether it is glibc's own. A wrapper's symbol has no version. */
static bool find_next(void *function, const char *name, const char *version)
{
    void *next = dlsym(RTLD_NEXT, name);
    if (next)
        __builtin_memcpy(function, &next, sizeof next);
    return next && next == dlvsym(RTLD_NEXT, name, version);
}

__attribute__((constructor)) static void start(void)
{
    static const char first[] = "GLIBC_2.2.5";
    int own = find_next(&next_lock, "pthread_mutex_lock", first) +
              find_next(&next_rdlock, "pthread_rwlock_rdlock", first) +
              find_next(&next_wrlock, "pthread_rwlock_wrlock", first) +
              find_next(&next_trylock, "pthread_mutex_trylock", first) +
              find_next(&next_tryrdlock, "pthread_rwlock_tryrdlock", first) +
              find_next(&next_trywrlock, "pthread_rwlock_trywrlock", first) +
              find_next(&next_mtx_lock, "mtx_lock", "GLIBC_2.28");
    spin_calibrate();
    spins = own == 7;
}

/* Of a mutex's kind: its type, its sharing and two flags about lock elision. The other bits mean
 * robust, priority or destroyed, and such a mutex is left alone. */
enum { ORDINARY_KINDS = 3 | 128 | 256 | 512 };

/* Of a read-write lock's `__readers`, which counts them from bit 3. */
enum { WRITE_PHASE = 1, WRITE_LOCKED = 2, READERS_WAITING = 4 };

static bool is_held(const void *mutex)
{
    return PEEK(((const pthread_mutex_t *)mutex)->__data.__lock);
}

static bool has_writer(const void *rwlock)
{
    return PEEK(((const pthread_rwlock_t *)rwlock)->__data.__readers) & WRITE_LOCKED;
}

static bool has_anyone(const void *rwlock)
{
    return PEEK(((const pthread_rwlock_t *)rwlock)->__data.__readers) &
           ~(unsigned)(WRITE_PHASE | READERS_WAITING);
}

static int try_lock(void *mutex)
{
    return next_trylock(mutex);
}

static int try_read(void *rwlock)
{
    return next_tryrdlock(rwlock);
}

static int try_write(void *rwlock)
{
    return next_trywrlock(rwlock);
}

static const struct spin_kind locking = {is_held, try_lock, true};
static const struct spin_kind reading = {has_writer, try_read, false};
static const struct spin_kind writing = {has_anyone, try_write, false};

/* With one thread, glibc's call needs no atomic instruction. */
static inline bool should_spin(void)
{
    return spins && !__libc_single_threaded;
}

static inline bool is_ordinary(const pthread_mutex_t *mutex)
{
    return !(PEEK(mutex->__data.__kind) & ~ORDINARY_KINDS);
}

/* Fetches a line that glibc will read and then write in one trip, not two. */
static inline void prefetch_to_write(const void *lock)
{
    __asm__ __volatile__("prefetchw %0" : : "m"(*(const char *)lock));
}

/* After any failure glibc's own call gives the answer. */
static inline bool take(void *lock, const struct spin_kind *kind)
{
    int result = kind->try_lock(lock);
    return __builtin_expect(result == 0, 1) || (result == EBUSY && spin_for(lock, kind) == 0);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
    return should_spin() && is_ordinary(mutex) && take(mutex, &locking) ? 0 : next_lock(mutex);
}

EXPORT int mtx_lock(mtx_t *mutex)
{
    return should_spin() && is_ordinary((pthread_mutex_t *)mutex) && take(mutex, &locking)
               ? thrd_success
               : next_mtx_lock(mutex);
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *rwlock)
{
    prefetch_to_write(rwlock);
    return should_spin() && take(rwlock, &reading) ? 0 : next_rdlock(rwlock);
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *rwlock)
{
    return should_spin() && take(rwlock, &writing) ? 0 : next_wrlock(rwlock);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* AddressSanitizer's runtime refuses to start behind another library, lest that hide a function
 * from it. We hide none. NOLINTBEGIN(*-reserved-identifier,cert-dcl*) */
EXPORT const char *__asan_default_options(void);
EXPORT const char *__asan_default_options(void)
{
    return "verify_asan_link_order=0";
}
/* NOLINTEND(*-reserved-identifier,cert-dcl*) */
