/* Compiled with -Wthread-safety and never run. Each mistake is marked with the warning it earns. */
#include <latchkey.hpp>

using namespace std::chrono_literals;

class guarded
{
    lk::mutex mutex;
    lk::condition_variable changed;
    lk::shared_mutex shared;
    lk::spin spin;
    lk::queue_spin queue_spin;
    lk::pi_mutex pi_mutex;
    int by_mutex LK_GUARDED_BY(mutex) = 0;
    int by_shared LK_GUARDED_BY(shared) = 0;
    int by_spin LK_GUARDED_BY(spin) = 0;
    int by_queue_spin LK_GUARDED_BY(queue_spin) = 0;
    int by_pi_mutex LK_GUARDED_BY(pi_mutex) = 0;

public:
    void right_with_guards()
    {
        lk::lock_guard first(mutex);
        lk::shared_guard second(shared);
        lk::lock_guard third(spin);
        lk::lock_guard fourth(queue_spin);
        lk::lock_guard fifth(pi_mutex);
        by_mutex = by_spin = by_queue_spin = by_pi_mutex = by_shared;
    }

    void right_with_waits()
    {
        const auto ready = [this]() LK_REQUIRES(mutex) { return by_mutex > 0; };
        lk::lock_guard hold(mutex);
        mutex.await(ready);
        mutex.await_for(1s, ready);
        mutex.await_until(std::chrono::steady_clock::now(), ready);
        changed.wait(mutex, ready);
        changed.wait_for(mutex, 1s, ready);
        by_mutex--;
    }

    void right_with_a_timeout()
    {
        if (mutex.try_lock_for(1s)) {
            lk::lock_guard hold(mutex, std::adopt_lock);
            by_mutex++;
        }
    }

    void right_with_a_standard_guard()
    {
        std::unique_lock hold(mutex);
        mutex.assert_held();
        by_mutex++;
    }

    int downgrades()
    {
        shared.lock();
        by_shared++;
        shared.downgrade();
        lk::shared_guard hold(shared, std::adopt_lock);
        by_shared++; // expected-warning {{exclusively}}
        return by_shared;
    }

    void outlives_the_guard()
    {
        {
            lk::lock_guard hold(mutex);
        }
        by_mutex++;                       // expected-warning {{requires holding mutex 'mutex'}}
        mutex.await([] { return true; }); // expected-warning {{requires holding mutex 'mutex'}}
    }

    void takes_the_wrong_lock()
    {
        lk::lock_guard hold(spin);
        by_queue_spin++; // expected-warning {{requires holding spin lock 'queue_spin'}}
        by_pi_mutex++;   // expected-warning {{requires holding mutex 'pi_mutex'}}
    }

    void locks_twice()
    {
        lk::lock_guard hold(mutex); // expected-note {{acquired here}}
        mutex.lock();               // expected-warning {{already held}}
    }
};
