/* Guards that Clang's -Wthread-safety can follow. The standard ones work with our locks too, but
 * libstdc++ does not annotate them. */
#ifndef LATCHKEY_GUARDS_HPP
#define LATCHKEY_GUARDS_HPP

#include "annotations.h"

#include <mutex>

namespace lk
{

template <class Lock>
class LK_SCOPED_CAPABILITY lock_guard
{
public:
    explicit lock_guard(Lock &lock) LK_ACQUIRES(lock) : lock_(lock) { lock.lock(); }
    lock_guard(Lock &lock, std::adopt_lock_t) noexcept LK_REQUIRES(lock) : lock_(lock) {}
    ~lock_guard() LK_RELEASES() { lock_.unlock(); }

    lock_guard(const lock_guard &) = delete;
    lock_guard &operator=(const lock_guard &) = delete;

private:
    Lock &lock_;
};

template <class Lock>
class LK_SCOPED_CAPABILITY shared_guard
{
public:
    explicit shared_guard(Lock &lock) LK_ACQUIRES_SHARED(lock) : lock_(lock) { lock.lock_shared(); }
    shared_guard(Lock &lock, std::adopt_lock_t) noexcept LK_REQUIRES_SHARED(lock) : lock_(lock) {}
    ~shared_guard() LK_RELEASES() { lock_.unlock_shared(); }

    shared_guard(const shared_guard &) = delete;
    shared_guard &operator=(const shared_guard &) = delete;

private:
    Lock &lock_;
};

/* Holds an upgradable read and, from upgrade() on, the write lock. */
template <class Lock>
class upgrade_guard
{
public:
    explicit upgrade_guard(Lock &lock) LK_NO_ANALYSIS : lock_(lock) { lock.lock_upgrade(); }
    ~upgrade_guard() LK_NO_ANALYSIS { writes_ ? lock_.unlock() : lock_.unlock_upgrade(); }

    void upgrade() LK_NO_ANALYSIS
    {
        if (!writes_)
            lock_.unlock_upgrade_and_lock();
        writes_ = true;
    }

    upgrade_guard(const upgrade_guard &) = delete;
    upgrade_guard &operator=(const upgrade_guard &) = delete;

private:
    Lock &lock_;
    bool writes_ = false;
};

} // namespace lk

#endif
