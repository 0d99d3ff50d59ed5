// A small server with three locks. It is the example in docs/profile.md.
#include <chrono>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <vector>

namespace shop
{

void work(int microseconds)
{
    std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
}

template <typename T>
class Cache
{
public:
    T find(int key)
    {
        std::lock_guard<std::mutex> guard(mutex);
        return items[key];
    }

    void evict()
    {
        std::lock_guard<std::mutex> guard(mutex);
        items.clear();
        work(3000);
    }

private:
    std::mutex mutex;
    std::map<int, T> items;
};

Cache<std::vector<int>> cache;
std::shared_mutex prices;

class Mutex
{
public:
    void lock() { inner.lock(); }
    void unlock() { inner.unlock(); }

private:
    std::mutex inner;
} journal;

void log_order()
{
    journal.lock();
    work(100);
    journal.unlock();
}

void reprice()
{
    std::unique_lock<std::shared_mutex> guard(prices);
    work(800);
}

void quote(int item)
{
    cache.find(item);
    std::shared_lock<std::shared_mutex> guard(prices);
    work(20);
}

void checkout(int item)
{
    quote(item);
    log_order();
}

void serve()
{
    for (int item = 0; item < 400; item++) {
        (item % 8 ? quote : checkout)(item);
        work(50);
    }
}

void maintain()
{
    for (int round = 0; round < 12; round++) {
        cache.evict();
        work(2000);
        reprice();
        work(2000);
    }
}

} // namespace shop

int main()
{
    std::vector<std::thread> threads(6);
    for (std::thread &thread : threads)
        thread = std::thread(shop::serve);
    shop::maintain();
    for (std::thread &thread : threads)
        thread.join();
}
