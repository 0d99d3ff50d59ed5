/* Scenes on glibc's locks. */
#include "stage.h"

#include <errno.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t hot = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t busy = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_rwlock_t shelf = PTHREAD_RWLOCK_INITIALIZER;
static pthread_mutex_t *chosen = &hot;
static struct actor actors[100];

#define TAKE(lock) require(pthread_mutex_lock(lock) == 0)
#define DROP(lock) require(pthread_mutex_unlock(lock) == 0)

SITE victim(void)
{
    TAKE(chosen);
    DROP(chosen);
}

/* Returns with the lock held. */
SITE culprit(size_t victims, long milliseconds)
{
    TAKE(chosen);
    for (size_t i = 0; i < victims; i++)
        start_until_asleep(&actors[i], victim);
    pass_ms(milliseconds);
}

static void release(size_t victims)
{
    DROP(chosen);
    for (size_t i = 0; i < victims; i++)
        finish(&actors[i]);
}

SITE bystander(int times)
{
    for (int i = 0; i < times; i++) {
        TAKE(&busy);
        DROP(&busy);
    }
}

static void crowd(void)
{
    bystander(5000);
    culprit(100, 10);
    release(100);
}

static void *hammer(void *unused)
{
    bystander(50000);
    for (int i = 0; i < 20000; i++)
        victim();
    return unused;
}

static void counts(void)
{
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < 4; i++)
            require(pthread_create(&actors[i].thread, NULL, hammer, NULL) == 0);
        for (size_t i = 0; i < 4; i++)
            finish(&actors[i]);
    }
}

/* Calls that differ only in the third frame. */
SITE middle(void)
{
    bystander(1);
    require(true);
}

SITE often(void)
{
    middle();
    require(true);
}

SITE seldom(void)
{
    middle();
    require(2);
}

static void callers(void)
{
    unsigned seed = 1;
    for (int i = 0, rare = 50000; i < 200000; i++) {
        bool is_rare = rand_r(&seed) % (200000 - i) < rare;
        rare -= is_rare;
        (is_rare ? seldom : often)();
    }
}

SITE take_either(pthread_mutex_t *lock, size_t victims)
{
    TAKE(lock);
    for (size_t i = 0; i < victims; i++) {
        start_until_asleep(&actors[i], victim);
        pass_ms(20);
    }
    DROP(lock);
}

/* One busy call takes two locks, and once, right after another stack has, makes a thread wait. */
static void either(void)
{
    unsigned seed = 1;
    for (int i = 0, rare = 250000; i < 1000000; i++) {
        bool is_rare = rand_r(&seed) % (1000000 - i) < rare;
        bool holds_up = is_rare && --rare == 0;
        if (holds_up)
            victim();
        take_either(is_rare ? &hot : &busy, holds_up);
    }
    finish(&actors[0]);
}

static long long now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

SITE hold_for(pthread_mutex_t *lock, long long ns)
{
    TAKE(lock);
    for (long long end = ns ? now_ns() + ns : 0; end && now_ns() < end;) {
    }
    DROP(lock);
}

/* One busy call takes two locks, and holds one of them for long. */
static void uneven(void)
{
    unsigned seed = 1;
    for (int i = 0, rare = 100000; i < 400000; i++) {
        bool is_rare = rand_r(&seed) % (400000 - i) < rare;
        rare -= is_rare;
        hold_for(is_rare ? &hot : &busy, is_rare * 6000LL);
    }
}

/* Whichever of these gets the lock first keeps the other waiting. */
SITE slow_one(void)
{
    TAKE(&hot);
    pass_ms(100);
    DROP(&hot);
}

SITE slow_two(void)
{
    TAKE(&hot);
    pass_ms(101);
    DROP(&hot);
}

static void relay(void)
{
    culprit(0, 0);
    start_until_asleep(&actors[0], slow_one);
    start_until_asleep(&actors[1], slow_two);
    pass_ms(20);
    release(2);
}

static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static bool ready;

SITE listener(void)
{
    TAKE(&hot);
    while (!ready)
        pthread_cond_wait(&changed, &hot);
    DROP(&hot);
}

static void condition(void)
{
    start_until_asleep(&actors[0], listener);
    pass_ms(200);
    TAKE(&hot);
    ready = true;
    DROP(&hot); /* first, or the listener might have to wait for it */
    pthread_cond_signal(&changed);
    finish(&actors[0]);
}

static sem_t go;

SITE long_reader(void)
{
    pthread_rwlock_rdlock(&shelf);
    sem_wait(&go);
    require(pthread_rwlock_unlock(&shelf) == 0);
}

SITE short_reader(void)
{
    pthread_rwlock_rdlock(&shelf);
    require(pthread_rwlock_unlock(&shelf) == 0);
}

SITE writer(void)
{
    pthread_rwlock_wrlock(&shelf);
    require(pthread_rwlock_unlock(&shelf) == 0);
}

static void readers(void)
{
    sem_init(&go, 0, 0);
    start_until_asleep(&actors[0], long_reader);
    start_until_asleep(&actors[1], writer);
    for (int i = 0; i < 10; i++) {
        pass_ms(10);
        short_reader();
    }
    sem_post(&go);
    finish(&actors[0]);
    finish(&actors[1]);
}

static void *impatient(void *unused)
{
    require(pthread_mutex_trylock(&hot) == EBUSY);
    struct timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += (deadline.tv_nsec + 100000000) / 1000000000;
    deadline.tv_nsec = (deadline.tv_nsec + 100000000) % 1000000000;
    require(pthread_mutex_clocklock(&hot, CLOCK_MONOTONIC, &deadline) == ETIMEDOUT);
    return unused;
}

static void timeout(void)
{
    culprit(0, 0);
    require(pthread_create(&actors[0].thread, NULL, impatient, NULL) == 0);
    finish(&actors[0]);
    release(0);
}

static void recursion(void)
{
    chosen = &nested;
    culprit(1, 0);
    TAKE(&nested);
    DROP(&nested);
    pass_ms(30);
    release(1);
}

/* A million locks, and then one that matters. */
static void millions(void)
{
    enum { LOCKS = 1000000 };
    pthread_mutex_t *locks = calloc(LOCKS + 1, sizeof(pthread_mutex_t));
    for (size_t i = 0; i < LOCKS; i++) {
        TAKE(&locks[i]);
        DROP(&locks[i]);
    }
    chosen = &locks[LOCKS];
    culprit(2, 10);
    release(2);
}

SITE make_apple(void)
{
    require(pthread_mutex_init(chosen, NULL) == 0);
}

SITE make_pear(void)
{
    require(pthread_mutex_init(chosen, NULL) != EINVAL);
}

static void reuse(void)
{
    chosen = malloc(sizeof(pthread_mutex_t));
    for (int i = 0; i < 30000; i++) {
        (i % 3 ? make_apple : make_pear)();
        victim();
        pthread_mutex_destroy(chosen);
    }
}

static void crash(void)
{
    culprit(3, 50);
    (void)raise(SIGKILL);
}

static void stuck(void)
{
    culprit(3, 50);
    puts("stuck");
    (void)fflush(stdout);
    pause();
}

static void forks(void)
{
    bystander(100);
    for (int i = 0; i < 3; i++) {
        if (fork() == 0) {
            bystander(1000);
            _exit(0);
        }
    }
    bystander(10);
    while (wait(NULL) > 0) {
    }
}

static void child_crashes(void)
{
    if (fork() == 0)
        crash();
    wait(NULL);
    pass_ms(1500);
}

static void process_shared(void)
{
    chosen = mmap(NULL, sizeof(pthread_mutex_t), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
                  -1, 0);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(chosen, &attributes);
    culprit(0, 0);
    if (fork() == 0) {
        start_until_asleep(&actors[0], victim);
        pass_ms(30);
        _exit(0);
    }
    wait(NULL);
}

static atomic_int word = 1;
static sem_t turn, work;
static pthread_spinlock_t spin;
static pthread_cond_t news = PTHREAD_COND_INITIALIZER;

SITE release_word(void)
{
    word = 0;
    require(syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0) >= 0);
}

SITE take_word(void)
{
    while (atomic_exchange(&word, 1))
        syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 1, NULL, NULL, 0);
    release_word();
}

SITE take_turn(void)
{
    require(sem_wait(&turn) == 0 && sem_post(&turn) == 0);
}

SITE await_work(void)
{
    require(sem_wait(&work) == 0);
}

static void foreign(void)
{
    require(sem_init(&turn, 0, 0) == 0 && sem_init(&work, 0, 0) == 0);
    require(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE) == 0);
    start_until_asleep(&actors[0], take_word);
    start_until_asleep(&actors[1], take_turn);
    start_until_asleep(&actors[2], await_work);
    require(pthread_spin_lock(&spin) == 0);
    pass_ms(30);
    require(pthread_spin_unlock(&spin) == 0);
    release_word();
    require(sem_post(&turn) == 0 && sem_post(&work) == 0);
    for (size_t i = 0; i < 3; i++)
        finish(&actors[i]);
}

SITE subscriber(void)
{
    TAKE(&hot);
    require(pthread_cond_wait(&news, &hot) == 0);
    DROP(&hot);
}

static void retaking(void)
{
    start_until_asleep(&actors[0], subscriber);
    culprit(0, 0);
    require(pthread_cond_broadcast(&news) == 0);
    while (__atomic_load_n(&hot.__data.__lock, __ATOMIC_RELAXED) != 2)
        pass_ms(1);
    pass_ms(30);
    release(1);
}

/* NOLINTNEXTLINE(misc-no-recursion): for thousands of different stacks */
SITE branch(int depth)
{
    if (depth) {
        branch(depth - 1);
        branch(depth - 1);
    }
    bystander(1);
    require(true);
}

SITE rebuild(void)
{
    culprit(1, 30);
    release(1);
    require(true);
}

static void many_stacks(void)
{
    branch(13);
    rebuild();
}

SITE announce(void)
{
    retaking();
    require(true);
}

static void late_news(void)
{
    branch(13);
    announce();
}

int main(int argc, char **argv)
{
    static const struct scene scenes[] = {{"crowd", crowd},
                                          {"foreign", foreign},
                                          {"retaking", retaking},
                                          {"many_stacks", many_stacks},
                                          {"late_news", late_news},
                                          {"counts", counts},
                                          {"relay", relay},
                                          {"either", either},
                                          {"uneven", uneven},
                                          {"callers", callers},
                                          {"condition", condition},
                                          {"readers", readers},
                                          {"timeout", timeout},
                                          {"recursion", recursion},
                                          {"millions", millions},
                                          {"reuse", reuse},
                                          {"crash", crash},
                                          {"stuck", stuck},
                                          {"forks", forks},
                                          {"child_crashes", child_crashes},
                                          {"process_shared", process_shared},
                                          {0}};
    return play(scenes, argc, argv);
}
