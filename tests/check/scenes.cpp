// Programs for lkey check to judge. The first argument names one. Tests find lines by their marks.
#include "latchkey.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <map>
#include <memory>
#include <mutex>
#include <semaphore.h>
#include <shared_mutex>
#include <string>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <thread>
#include <threads.h>
#include <unistd.h>
#include <vector>

namespace bank
{
std::mutex accounts, ledger, audit, gate;
}
using namespace bank;
std::shared_mutex left, right;
std::timed_mutex timed;
pthread_rwlock_t polite = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
lk_mutex first, second;
lk_rwlock table, tree;

static char **arguments;
static std::atomic<int> arrived;

static void expect(bool condition)
{
    if (!condition)
        _exit(9);
}

static void meet(int count)
{
    for (arrived++; arrived < count;)
        std::this_thread::yield();
}

template <typename Outer, typename Inner>
__attribute__((noinline)) void nest(Outer &outer, Inner &inner)
{
    std::lock_guard<Outer> a(outer); // mark: outer
    std::lock_guard<Inner> b(inner); // mark: inner
}

template <typename One, typename Two>
static void both_ways(One &&one, Two &&two)
{
    nest(one, two);
    nest(two, one);
}

// Gives a pair of C functions the members that lock_guard wants.
template <typename Lock, auto take, auto give>
struct as {
    Lock *object;
    void lock() { take(object); }
    void unlock() { give(object); }
};
using native = as<lk_mutex, lk_mutex_lock, lk_mutex_unlock>;
using native_reader = as<lk_rwlock, lk_rwlock_rdlock, lk_rwlock_rdunlock>;
using native_writer = as<lk_rwlock, lk_rwlock_wrlock, lk_rwlock_wrunlock>;
using polite_reader = as<pthread_rwlock_t, pthread_rwlock_rdlock, pthread_rwlock_unlock>;
using polite_writer = as<pthread_rwlock_t, pthread_rwlock_wrlock, pthread_rwlock_unlock>;
using c11 = as<mtx_t, mtx_lock, mtx_unlock>;

struct reader {
    std::shared_mutex &object;
    void lock() { object.lock_shared(); }
    void unlock() { object.unlock_shared(); }
};

template <typename Lock>
static void touch(Lock &&lock)
{
    lock.lock();
    lock.unlock();
}

template <typename One, typename Two>
static void collide(One &&one, Two &&two)
{
    auto cross = [](auto &outer, auto &inner) {
        outer.lock();
        meet(2);
        inner.lock(); // mark: stuck
    };
    std::thread thread([&] { cross(one, two); });
    cross(two, one);
    thread.join();
}

static void inversion()
{
    std::thread([] { nest(accounts, ledger); }).join();
    std::thread([] { nest(ledger, accounts); }).join();
}

static void in_child(void (*scene)())
{
    if (fork() == 0) {
        scene();
        exit(0);
    }
    wait(nullptr);
}

static void hold_many(size_t count, bool invert)
{
    std::vector<std::mutex> locks(count);
    for (int round = 0; round < 2; round++) {
        for (auto &lock : locks)
            lock.lock();
        for (auto &lock : locks)
            lock.unlock();
    }
    if (invert)
        nest(locks.back(), locks.front());
}

using pthread_lock = as<pthread_mutex_t, pthread_mutex_lock, pthread_mutex_unlock>;

__attribute__((noinline)) static std::unique_ptr<pthread_mutex_t[]> open_message()
{
    auto locks = std::make_unique<pthread_mutex_t[]>(2);
    pthread_mutex_init(&locks[0], nullptr); // mark: head
    pthread_mutex_init(&locks[1], nullptr); // mark: body
    return locks;
}

static void opposite_orders(pthread_mutex_t *one, pthread_mutex_t *two)
{
    pthread_lock a{one}, b{one + 1}, c{two}, d{two + 1};
    nest(a, b);
    nest(d, c);
}

// The first process ends while the second still runs.
static void leave_a_daemon()
{
    pid_t lkey = getppid();
    if (fork() != 0)
        return;
    close(STDOUT_FILENO);
    close(STDERR_FILENO);
    while (kill(lkey, 0) == 0)
        usleep(10000);
}

static void in_fibers(void (*scene)(void *))
{
    lk_sched_options options = {};
    options.workers = 1;
    lk_run(
        &options,
        [](void *function) {
            lk_fiber *fibers[2];
            lk_fiber_options named = {};
            named.name = "teller";
            for (auto &fiber : fibers)
                lk_spawn(&fiber, &named, reinterpret_cast<void (*)(void *)>(function),
                         &fiber == fibers ? &first : &second);
            for (auto *fiber : fibers)
                lk_join(fiber);
        },
        reinterpret_cast<void *>(scene));
}

static void cancelled_wait()
{
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    std::thread thread([] {
        std::unique_lock<std::mutex> lock(accounts);
        meet(2);
        for (;;)
            pthread_cond_wait(&never, accounts.native_handle());
    });
    meet(2);
    pthread_cancel(thread.native_handle());
    thread.join();
    expect(accounts.try_lock());
    accounts.unlock();
}

static void abandon_robust()
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&plain, &attributes);
    std::thread([] { pthread_mutex_lock(&plain); }).join();
    expect(pthread_mutex_lock(&plain) == EOWNERDEAD);
    pthread_mutex_unlock(&plain);
    expect(pthread_mutex_lock(&plain) == ENOTRECOVERABLE);
}

// clang-format off
static const std::map<std::string, void (*)()> scenes = {
    {"inversion", inversion},
    {"repeated", [] { for (int i = 0; i < 50; i++) both_ways(accounts, ledger); }},
    {"bank", [] {
        inversion();
        nest(ledger, audit);
        nest(audit, accounts);
        nest(audit, left);
        reader shared{left};
        nest(shared, audit);
    }},
    {"diamond", [] {
        nest(accounts, ledger);
        nest(accounts, audit);
        nest(ledger, gate);
        nest(audit, gate);
        nest(gate, accounts);
    }},
    {"ring", [] {
        std::vector<std::mutex> locks(300);
        for (size_t i = 0; i < locks.size(); i++)
            nest(locks[i], locks[(i + 1) % locks.size()]);
    }},
    {"c11", [] {
        mtx_t a, b;
        expect(mtx_init(&a, mtx_plain) == thrd_success && mtx_init(&b, mtx_plain) == thrd_success);
        both_ways(c11{&a}, c11{&b});
    }},
    {"condition", [] {
        std::unique_lock<std::mutex> outer(accounts);
        std::lock_guard<std::mutex> inner(ledger);
        std::condition_variable().wait_for(outer, std::chrono::milliseconds(1));
    }},
    {"scoped", [] {
        { std::scoped_lock both(accounts, ledger); }
        std::scoped_lock both(ledger, accounts);
    }},
    {"timed", [] {
        nest(timed, accounts);
        std::lock_guard<std::mutex> outer(accounts);
        expect(std::unique_lock<std::timed_mutex>(timed, std::chrono::seconds(9)).owns_lock());
    }},
    {"recursive", [] { std::recursive_mutex lock; nest(lock, lock); }},
    {"gated", [] { std::lock_guard<std::mutex> outer(gate); both_ways(accounts, ledger); }},
    {"gate_dropped", [] { scenes.at("gated")(); nest(accounts, ledger); }},
    {"gate_read", [] { std::shared_lock<std::shared_mutex> outer(left); both_ways(accounts, ledger); }},
    {"readers", [] { both_ways(reader{left}, reader{right}); touch(left); touch(right); }},
    {"reader_and_writer", [] { reader a{left}, b{right}; nest(a, right); nest(b, left); }},
    {"polite_readers", [] { both_ways(polite_reader{&polite}, accounts); }},
    {"polite_writer", [] { scenes.at("polite_readers")(); touch(polite_writer{&polite}); }},
    {"reused", [] {
        alignas(std::mutex) char place[sizeof(std::mutex)];
        nest(accounts, *new (place) std::mutex);
        nest(*new (place) std::mutex, accounts);
    }},
    {"cancelled", cancelled_wait},
    {"robust", abandon_robust},
    {"many_held", [] { hold_many(400, true); }},
    {"too_many_held", [] { hold_many(1030, false); }},
    {"short_lived", [] {
        nest(accounts, ledger);
        for (int i = 0; i < 1000000; i++)
            nest(gate, *std::make_unique<std::mutex>());
        std::vector<std::mutex> kept(400000);
        for (auto &lock : kept)
            nest(gate, lock);
        nest(ledger, accounts);
        rusage usage{};
        getrusage(RUSAGE_SELF, &usage);
        printf("%ld\n", usage.ru_maxrss / 1024);
    }},
    {"relock", [] { accounts.lock(); accounts.lock(); }},
    {"relock_checked", [] {
        pthread_mutex_lock(&checked);
        expect(pthread_mutex_lock(&checked) == EDEADLK);
        pthread_mutex_unlock(&checked);
    }},
    {"unlock", [] { accounts.lock(); std::thread([] { accounts.unlock(); }).join(); touch(accounts); }},
    {"destroy", [] { pthread_mutex_lock(&plain); expect(pthread_mutex_destroy(&plain) == EBUSY); }},
    {"thread_exit", [] { std::thread([] { accounts.lock(); }).join(); }},
    {"exit", [] { accounts.lock(); }},
    {"stops_the_world", [] {
        std::thread([] { touch(ledger); meet(2); pause(); }).detach();
        meet(2);
        std::thread([] { accounts.lock(); }).join();
    }},
    {"destroyed", [] { pthread_mutex_destroy(&plain); expect(pthread_mutex_lock(&plain) == EINVAL); }},
    {"destroyed_rwlock", [] { pthread_rwlock_destroy(&polite); touch(polite_reader{&polite}); }},
    {"reread", [] { polite_reader a{&polite}; nest(a, a); touch(polite_writer{&polite}); }},
    {"spin", [] {
        static pthread_spinlock_t spin;
        pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
        both_ways(as<pthread_spinlock_t, pthread_spin_lock, pthread_spin_unlock>{&spin}, accounts);
    }},
    {"instances", [] { opposite_orders(open_message().get(), open_message().get()); }},
    {"one_instance", [] { auto locks = open_message(); opposite_orders(locks.get(), locks.get()); }},
    {"daemon", leave_a_daemon},
    {"shells", [] {
        if (arguments[2])
            unsetenv(arguments[2]);
        expect(WEXITSTATUS(system("exit 3")) == 3); // NOLINT(cert-env33-c): the text is ours
        FILE *pipe = popen("echo x", "r");          // NOLINT(cert-env33-c)
        expect(pipe && fgetc(pipe) == 'x' && pclose(pipe) == 0);
    }},
    {"futex_lock", [] {
        static int word;
        syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 2, nullptr, nullptr, 0);
        syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
    }},
    {"semaphore_for_work", [] {
        sem_t work;
        sem_init(&work, 0, 0);
        std::thread worker([&] { sem_wait(&work); });
        usleep(10000);
        sem_post(&work);
        worker.join();
    }},
    {"deadlock", [] { collide(accounts, left); }},
    {"deadlock_in_child", [] { in_child([] { collide(accounts, ledger); }); }},
    {"long_wait", [] {
        accounts.lock();
        std::thread thread([] { nest(ledger, accounts); });
        std::this_thread::sleep_for(std::chrono::milliseconds(500));
        accounts.unlock();
        thread.join();
    }},
    {"children", [] { in_child(inversion); in_child(inversion); }},
    {"fork_holding", [] { std::lock_guard<std::mutex> held(gate); in_child([] {}); }},
    {"signal", [] { inversion(); raise(static_cast<int>(strtol(arguments[2], nullptr, 10))); }},
    {"interrupt", [] { inversion(); puts("ready"); fflush(stdout); pause(); }},
    {"abort", [] { abort(); }},
    {"descriptor", [] { touch(accounts); printf("%d\n", open("/dev/null", O_RDONLY)); }},
    {"plugin", [] {
        void *plugin = dlopen(arguments[2], RTLD_NOW);
        reinterpret_cast<void (*)()>(dlsym(plugin, "invert_in_plugin"))();
        dlclose(plugin);
    }},
    {"unmapped_while_held", [] {
        void *page = mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        expect(page != MAP_FAILED);
        pthread_mutex_lock(static_cast<pthread_mutex_t *>(page));
        munmap(page, 4096);
        touch(accounts);
    }},
    {"siblings", [] {
        for (int child = 0; child < 2; child++) {
            if (fork() == 0) {
                auto locks = std::make_unique<std::mutex[]>(2);
                if (child)
                    both_ways(locks[0], locks[1]);
                else
                    nest(locks[0], locks[1]), locks[1].lock(), touch(locks[0]), locks[1].unlock();
                _exit(0);
            }
            wait(nullptr);
        }
    }},
    {"native", [] { both_ways(native{&first}, native{&second}); }},
    {"native_named", [] {
        lk_set_name(&first, "</script><b>vector<T>\"\n");
        scenes.at("native")();
    }},
    {"native_mixed", [] { both_ways(native{&first}, accounts); }},
    {"native_readers", [] { both_ways(native_reader{&table}, native_reader{&tree}); }},
    {"native_writers", [] {
        scenes.at("native_readers")();
        touch(native_writer{&table});
        touch(native_writer{&tree});
    }},
    {"native_freed", [] {
        native global{&first}, heap{new lk_mutex()};
        auto address = reinterpret_cast<uintptr_t>(heap.object);
        nest(global, heap);
        delete heap.object;
        heap.object = new lk_mutex();
        expect(reinterpret_cast<uintptr_t>(heap.object) == address);
        nest(heap, global);
        delete heap.object;
    }},
    {"native_deadlock", [] { collide(native{&first}, native{&second}); }},
    {"native_misuse", [] { lk_mutex_unlock(&first); }},
    {"fibers_apart", [] {
        in_fibers([](void *lock) {
            native own{static_cast<lk_mutex *>(lock)};
            std::lock_guard<native> held(own);
            lk_yield();
        });
        native a{&first}, b{&second};
        nest(b, a);
    }},
    {"fibers", [] {
        in_fibers([](void *lock) {
            native own{static_cast<lk_mutex *>(lock)}, two{lock == &first ? &second : &first};
            nest(own, two);
        });
    }},
};
// clang-format on

int main(int argc, char **argv)
{
    arguments = argv;
    expect(argc > 1 && scenes.count(argv[1]));
    scenes.find(argv[1])->second();
}
