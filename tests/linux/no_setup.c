/* Promise 4: locking needs no set-up and never allocates. A program of its own, because it
 * replaces malloc and runs code before main. */
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host.h"

static _Thread_local volatile unsigned allocations;
static atomic_bool allocator_locks;
static lk_mutex allocator_mutex;
static unsigned long allocator_calls; /* guarded by allocator_mutex */

static void note_allocation(void)
{
    allocations++;
    if (allocator_locks) {
        LK_SCOPED_LOCK(&allocator_mutex);
        allocator_calls++;
    }
}

#if UNDER_ASAN || UNDER_TSAN
int install_malloc_hooks(
    void (*on_malloc)(const volatile void *, size_t),
    void (*on_free)(const volatile void *)) __asm__("__sanitizer_install_malloc_and_free_hooks");

static void on_malloc(const volatile void *block, size_t size)
{
    (void)block;
    (void)size;
    note_allocation();
}

static void on_free(const volatile void *block)
{
    (void)block;
}

static void watch_allocator(void)
{
    CHECK(install_malloc_hooks(on_malloc, on_free));
}
#else
/* Never uses memory twice, so it is always zero. A block's size is just before it. */
static void *allocate(size_t alignment, size_t size)
{
    static char arena[64 << 20];
    static atomic_size_t used;
    note_allocation();
    size_t room = sizeof(size) + alignment + size;
    size_t start = atomic_fetch_add(&used, room);
    CHECK_LE(start + room, sizeof(arena));
    char *block = arena + start + sizeof(size);
    block += (0 - (uintptr_t)block) % alignment;
    memcpy(block - sizeof(size), &size, sizeof(size));
    return block;
}

void *malloc(size_t size)
{
    return allocate(_Alignof(max_align_t), size);
}

void *calloc(size_t nmemb, size_t size)
{
    return allocate(_Alignof(max_align_t), nmemb * size);
}

void *realloc(void *ptr, size_t size)
{
    void *block = allocate(_Alignof(max_align_t), size);
    if (ptr) {
        size_t before;
        memcpy(&before, (char *)ptr - sizeof(before), sizeof(before));
        memcpy(block, ptr, before < size ? before : size);
    }
    return block;
}

void free(void *ptr)
{
    (void)ptr;
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return allocate(alignment, size);
}

int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    *memptr = aligned_alloc(alignment, size);
    return *memptr ? 0 : ENOMEM;
}

static void watch_allocator(void) {}
#endif

static void allocate_once(void)
{
    void *volatile block = malloc(1);
    free(block);
}

static void start_counting(void)
{
    /* glibc allocates when a thread first sets a key beyond the first 32. */
    pthread_key_t key;
    for (int i = 0; i < 40; i++)
        CHECK_EQ(pthread_key_create(&key, NULL), 0);
    watch_allocator();
    unsigned before = allocations;
    allocate_once();
    if (UNDER_TSAN && allocations == before)
        test_skip("this ThreadSanitizer does not call allocation hooks");
    CHECK_EQ(allocations, before + 1);
}

static void use_everything_without_allocating(void *arg)
{
    (void)arg;
    lk_rwlock locks[200] = {LK_INIT};
    unsigned before = allocations;
    use_everything_alone();
    for (size_t i = 0; i < COUNT_OF(locks); i++)
        lk_rwlock_rdlock(&locks[i]);
    for (size_t i = 0; i < COUNT_OF(locks); i++)
        lk_rwlock_rdunlock(&locks[i]);
    CHECK_EQ(allocations, before);
}

TEST(first_use_by_a_thread_does_not_allocate)
{
    start_counting();
    use_everything_without_allocating(NULL);
    run_threads(CREW_MAX, use_everything_without_allocating, NULL);
}

static void wait_without_allocating(void *arg)
{
    struct gate *gate = arg;
    unsigned before = allocations;
    CHECK_EQ(gate_pass(gate, LK_FOREVER), 0);
    CHECK_EQ(allocations, before);
}

TEST_WAITS(waiting_and_waking_do_not_allocate, 0)
{
    struct gate gate;
    start_counting();
    gate_init(&gate, kind, NULL);
    gate_close(&gate);
    struct test_thread *waiter = test_spawn(wait_without_allocating, &gate);
    unsigned before = allocations;
    YIELD_UNTIL(kind->waiters(&gate) > 0);
    test_sleep(3 * MS);
    gate_open(&gate);
    CHECK_EQ(allocations, before);
    test_join(waiter);
}

static void allocate_often(void *arg)
{
    (void)arg;
    for (int i = 0; i < 5000; i++)
        allocate_once();
}

TEST(allocator_may_be_built_on_a_mutex)
{
    start_counting();
    allocator_locks = true;
    run_threads(8, allocate_often, NULL);
    allocator_locks = false;
    CHECK_LE(8 * 5000, allocator_calls);
}

static lk_mutex held_since_startup;

static bool case_mentions(int argc, char **argv, const char *word)
{
    return argc > 1 && strstr(argv[1], word);
}

/* glibc gives this the arguments of main. musl never calls it. */
static void before_all_constructors(int argc, char **argv)
{
    if (case_mentions(argc, argv, "before_any_constructor")) {
        lk_mutex_lock(&held_since_startup);
        use_everything_alone();
    }
}

TEST_IN_SECTION(".preinit_array")
static void (*const preinit_entry)(int, char **) = before_all_constructors;

/* musl gives a constructor no arguments. */
static bool command_line_mentions(const char *word)
{
    char line[PATH_MAX + 256];
    FILE *file = fopen("/proc/self/cmdline", "r");
    CHECK(file != NULL);
    size_t length = fread(line, 1, sizeof(line), file);
    CHECK_EQ(fclose(file), 0);
    return memmem(line, length, word, strlen(word));
}

__attribute__((constructor(101))) static void constructor(void)
{
    if (command_line_mentions("in_a_constructor")) {
        lk_mutex_lock(&held_since_startup);
        use_everything_alone();
        use_everything_with_waiters();
    }
}

static void pass_startup_mutex(void *mutex)
{
    LK_SCOPED_LOCK((lk_mutex *)mutex);
}

static void check_startup_mutex_is_still_ours(void)
{
    struct crew crew = {0};
    lk_mutex_assert_held(&held_since_startup);
    crew_add_queued(&crew, &held_since_startup, pass_startup_mutex, &held_since_startup);
    lk_mutex_unlock(&held_since_startup);
    crew_join(&crew);
}

TEST(locks_work_before_any_constructor)
{
    if (!ON_GLIBC)
        test_skip("only glibc is known to run .preinit_array");
    check_startup_mutex_is_still_ours();
}

TEST(locks_work_in_a_constructor)
{
    check_startup_mutex_is_still_ours();
}

/* ThreadSanitizer takes a thread apart in the last round of destructors. */
enum { DESTRUCTOR_ROUNDS = PTHREAD_DESTRUCTOR_ITERATIONS - UNDER_TSAN };

static pthread_key_t exit_key;
static _Thread_local int exit_rounds;
static _Thread_local lk_mutex carried_mutex;
static _Thread_local lk_rwlock carried_rwlock;
static _Thread_local bool carrying;

struct departure {
    bool lock_first;
    lk_mutex mutex;
    int rounds; /* guarded by `mutex` */
};

static void pick_up_locks(void)
{
    lk_mutex_lock(&carried_mutex);
    make_read_mostly(&carried_rwlock);
    lk_rwlock_rdlock(&carried_rwlock);
    carrying = true;
}

/* Each round unlocks what the one before locked, whenever the library's own clean-up runs. */
static void on_thread_exit(void *arg)
{
    struct departure *departure = arg;
    if (carrying) {
        CHECK(!lk_rwlock_trywrlock(&carried_rwlock));
        lk_rwlock_rdunlock(&carried_rwlock);
        lk_mutex_unlock(&carried_mutex);
    }
    use_everything_alone();
    if (++exit_rounds < DESTRUCTOR_ROUNDS) {
        pick_up_locks();
        CHECK_EQ(pthread_setspecific(exit_key, departure), 0);
    }
    LK_SCOPED_LOCK(&departure->mutex);
    int seen = departure->rounds;
    test_sleep(100 * US); /* so that the others have to queue */
    departure->rounds = seen + 1;
}

static void depart(void *arg)
{
    struct departure *departure = arg;
    if (departure->lock_first)
        pick_up_locks();
    CHECK_EQ(pthread_setspecific(exit_key, departure), 0);
}

TEST(locks_work_in_the_key_destructor_of_an_exiting_thread)
{
    use_everything_alone();
    CHECK_EQ(pthread_key_create(&exit_key, on_thread_exit), 0);
    for (int i = 0; i < 4; i++) {
        struct departure departure = {.lock_first = i % 2};
        run_threads(6, depart, &departure);
        CHECK_EQ(departure.rounds, 6 * DESTRUCTOR_ROUNDS);
    }
    use_everything_with_waiters();
}
