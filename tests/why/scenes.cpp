// Programs that hang, or only seem to. The argument names one. Each prints a line when all but its
// last wait is arranged.
#include "latchkey.h"

#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <link.h>
#include <map>
#include <mutex>
#include <semaphore.h>
#include <shared_mutex>
#include <string>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>

std::mutex table, queue;
std::timed_mutex timed;
std::shared_mutex shelf;
pthread_once_t setup = PTHREAD_ONCE_INIT;
pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
pthread_barrier_t gate;
pthread_spinlock_t spin;
sem_t done;
lk_mutex ledger;
lk_rwlock tree;
lk_sem never;

static std::atomic<bool> is_arranged;

static void ready()
{
    if (write(STDOUT_FILENO, "ready\n", 6) != 6)
        _exit(9);
}

static void then_take_table()
{
    is_arranged = true;
    table.lock();
}

// Holds the table, and waits for what another thread has got before it wants the table.
static void cross(void (*hold)(), void (*wait)())
{
    table.lock();
    std::thread(hold).detach();
    while (!is_arranged)
        std::this_thread::yield();
    ready();
    wait();
}

__attribute__((noinline)) static int guarded()
{
    static int value = (then_take_table(), getpid());
    return value;
}

static void under_loader(void (*work)())
{
    dl_iterate_phdr(
        [](dl_phdr_info *, size_t, void *arg) { return reinterpret_cast<void (*)()>(arg)(), 1; },
        reinterpret_cast<void *>(work));
}

__attribute__((noinline)) static void serve()
{
    epoll_event event;
    int poller = epoll_create1(0);
    epoll_wait(poller, &event, 1, -1);
    _exit(7); // it was disturbed
}

__attribute__((noinline)) static void hold_and_serve()
{
    table.lock();
    is_arranged = true;
    serve();
}

static void behind_a_server(int waiters)
{
    std::thread(hold_and_serve).detach();
    while (!is_arranged)
        std::this_thread::yield();
    for (int i = 1; i < waiters; i++)
        std::thread([] { table.lock(); }).detach();
    ready();
    table.lock();
}

#ifdef HAS_FIBERS
static void start(const char *name, void (*fn)(void *), lk_fiber **handle = nullptr)
{
    lk_fiber_options options{};
    options.name = name;
    if (lk_spawn(handle, &options, fn, nullptr) != 0)
        _exit(9);
}

static void run(void (*first)(void *))
{
    lk_sched_options options{};
    options.workers = 1;
    lk_run(&options, first, nullptr);
}

__attribute__((noinline)) static void wants_ledger(void *)
{
    lk_mutex_lock(&ledger);
    _exit(9);
}
#endif

// clang-format off
static const std::map<std::string, void (*)()> scenes = {
    {"mutex", [] { cross([] { queue.lock(); then_take_table(); }, [] { queue.lock(); }); }},
    {"timed", [] { cross([] { timed.lock(); then_take_table(); }, [] { (void)timed.try_lock_for(std::chrono::hours(1)); }); }},
    {"read", [] { cross([] { shelf.lock(); then_take_table(); }, [] { shelf.lock_shared(); }); }},
    {"write", [] { cross([] { shelf.lock(); then_take_table(); }, [] { shelf.lock(); }); }},
    {"readers", [] { cross([] { shelf.lock_shared(); then_take_table(); }, [] { shelf.lock(); }); }},
    {"once", [] { cross([] { pthread_once(&setup, then_take_table); }, [] { pthread_once(&setup, abort); }); }},
    {"guard", [] { cross([] { _exit(guarded()); }, [] { _exit(guarded()); }); }},
    {"stdio", [] { cross([] { flockfile(stdout); then_take_table(); }, [] { puts(""); }); }},
    {"loader", [] { cross([] { under_loader(then_take_table); }, [] { under_loader(abort); }); }},
    {"condition", [] { cross(then_take_table, [] { queue.lock(); pthread_cond_wait(&filled, queue.native_handle()); }); }},
    {"semaphore", [] { cross(then_take_table, [] { sem_wait(&done); }); }},
    {"barrier", [] { cross(then_take_table, [] { pthread_barrier_wait(&gate); }); }},
    {"spin", [] { cross([] { pthread_spin_lock(&spin); is_arranged = true; pause(); }, [] { pthread_spin_lock(&spin); }); }},
    {"join", [] { table.lock(); std::thread other(then_take_table); ready(); other.join(); }},
    {"ended", [] { std::thread(then_take_table).join(); ready(); table.lock(); }},
    {"fork", [] {
        std::thread(hold_and_serve).detach();
        while (!is_arranged)
            std::this_thread::yield();
        if (fork() == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
            dprintf(STDOUT_FILENO, "%d\n", getpid());
            table.lock();
        }
        wait(nullptr);
    }},
    {"held_up", [] { behind_a_server(1); }},
    {"crowd", [] { behind_a_server(1000); }},
    {"idle", [] { std::thread([] { sem_wait(&done); }).detach(); ready(); serve(); }},
    {"awaits_signal", [] { (void)signal(SIGTERM, [](int) { sem_post(&done); }); ready(); sem_wait(&done); }},
    {"may_be_posted", [] { (void)signal(SIGTERM, [](int) { sem_post(&done); }); scenes.at("semaphore")(); }},
    {"forker_holds", [] {
        table.lock();
        if (fork() == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
            std::thread(then_take_table).detach();
            std::thread other(serve);
            dprintf(STDOUT_FILENO, "%d\n", getpid());
            other.join();
        }
        wait(nullptr);
    }},
    {"writer", [] {
        static int ends[2];
        static char sent[8 << 20], got[1 << 16];
        if (pipe(ends) != 0)
            _exit(9);
        std::thread([] { while (read(ends[0], got, sizeof got) > 0) {} }).detach();
        ready();
        while (write(ends[1], sent, sizeof sent) == sizeof sent) {}
    }},
    {"busy", [] {
        auto work = [] { for (;;) { std::lock_guard<std::mutex> a(table), b(queue); } };
        std::thread(work).detach();
        ready();
        work();
    }},
    {"native_mixed", [] { cross([] { lk_mutex_lock(&ledger); then_take_table(); }, [] { lk_mutex_lock(&ledger); }); }},
    {"native_rwlock", [] { cross([] { lk_rwlock_wrlock(&tree); then_take_table(); }, [] { lk_rwlock_rdlock(&tree); }); }},
#ifdef HAS_FIBERS
    {"fiber_join", [] { run([](void *) {
        lk_fiber *other;
        lk_set_name(&ledger, "books\x1b[2J");
        lk_mutex_lock(&ledger);
        start("clerk", wants_ledger, &other);
        ready();
        lk_join(other);
    }); }},
    {"fibers_stuck", [] { run([](void *) {
        for (int i = 0; i < 100; i++)
            start("waiter", [](void *) { lk_sem_wait(&never); });
        ready();
    }); }},
    {"fibers_idle", [] { run([](void *) {
        start("waiter", [](void *) { lk_sem_wait(&never); });
        ready();
        lk_sleep_until(lk_after(INT64_C(3600000000000)));
    }); }},
#endif
};
// clang-format on

int main(int argc, char **argv)
{
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY); // for Yama
    sem_init(&done, 0, 0);
    pthread_barrier_init(&gate, nullptr, 2);
    pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
    if (argc != 2 || !scenes.count(argv[1]))
        return 9;
    scenes.find(argv[1])->second();
}
