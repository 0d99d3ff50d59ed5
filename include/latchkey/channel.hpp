/* The channel, for C++: see chan.h. A send that does not return status::ok leaves the item with its
 * sender, even one passed with std::move. */
#ifndef LATCHKEY_CHANNEL_HPP
#define LATCHKEY_CHANNEL_HPP

#include "base.hpp"
#include "chan.h"
#include "parcel.hpp"

#include <iterator>

namespace lk
{

/* An item, or else the reason why there is none. */
template <class T>
class received : public std::optional<T>
{
public:
    explicit received(lk::status why) noexcept : status_(why) {}
    explicit received(T &&item) : std::optional<T>(std::in_place, std::move(item)) {}

    lk::status status() const noexcept { return status_; }

private:
    lk::status status_ = lk::status::ok;
};

template <class T>
class channel
{
    static_assert(std::is_object_v<T> && !std::is_const_v<T> && std::is_move_constructible_v<T>,
                  "a channel's items must be objects that can be moved");

public:
    using value_type = T;
    using native_handle_type = lk_chan *;
    class iterator;

    /* With capacity 0, a send waits for a receiver to take the item. */
    explicit channel(size_t capacity) : native_(lk_chan_new(detail::parcel_size<T>, capacity))
    {
        if (!native_)
            detail::fail(std::errc::not_enough_memory, "a channel's capacity is too large");
    }

    /* Destroys the items that nobody received. */
    ~channel()
    {
        if constexpr (detail::is_boxed<T>) {
            while (lk_chan_tryrecv(native_, detail::incoming<T>().room()) == 0) {
            }
        }
        lk_chan_free(native_);
    }

    channel(const channel &) = delete;
    channel &operator=(const channel &) = delete;

    [[nodiscard]] size_t size() const noexcept { return lk_chan_length(native_); }

    native_handle_type native_handle() noexcept { return native_; }

    void close() noexcept { lk_chan_close(native_); }

    status send(const T &item) { return send_with(parcel(item), lk_chan_send); }
    status send(T &&item) { return send_with(parcel(std::move(item)), lk_chan_send); }

    [[nodiscard]] status try_send(const T &item)
    {
        return send_with(parcel(item), lk_chan_trysend);
    }
    [[nodiscard]] status try_send(T &&item)
    {
        return send_with(parcel(std::move(item)), lk_chan_trysend);
    }

    [[nodiscard]] status send_for(const T &item, detail::wide_nanoseconds timeout)
    {
        return send_with(parcel(item), detail::within(timeout, lk_chan_send_until));
    }

    [[nodiscard]] status send_for(T &&item, detail::wide_nanoseconds timeout)
    {
        return send_with(parcel(std::move(item)), detail::within(timeout, lk_chan_send_until));
    }

    template <class Time>
    [[nodiscard]] status send_until(const T &item, const Time &time)
    {
        return send_with(parcel(item), detail::by(time, lk_chan_send_until));
    }

    template <class Time>
    [[nodiscard]] status send_until(T &&item, const Time &time)
    {
        return send_with(parcel(std::move(item)), detail::by(time, lk_chan_send_until));
    }

    received<T> recv() { return recv_with(lk_chan_recv); }
    [[nodiscard]] received<T> try_recv() { return recv_with(lk_chan_tryrecv); }

    [[nodiscard]] received<T> recv_for(detail::wide_nanoseconds timeout)
    {
        return recv_with(detail::within(timeout, lk_chan_recv_until));
    }

    template <class Time>
    [[nodiscard]] received<T> recv_until(const Time &time)
    {
        return recv_with(detail::by(time, lk_chan_recv_until));
    }

    /* A range-for receives until the channel is closed and drained. */
    iterator begin() { return iterator(*this); }
    iterator end() noexcept { return iterator(); }

private:
    using parcel = detail::outgoing<T>;

    /* These two touch no member after the call, when the peer may have destroyed the channel. */
    template <class Call>
    status send_with(parcel item, Call call)
    {
        const int result = call(native_, item.pack());
        item.settle(result == 0);
        return static_cast<status>(result);
    }

    template <class Call>
    received<T> recv_with(Call call)
    {
        detail::incoming<T> arrival;
        if (const int result = call(native_, arrival.room()))
            return received<T>(static_cast<status>(result));
        return received<T>(arrival.item());
    }

    lk_chan *native_;
};

/* Holds the item that it received last. */
template <class T>
class channel<T>::iterator
{
public:
    using iterator_category = std::input_iterator_tag;
    using value_type = T;
    using difference_type = std::ptrdiff_t;
    using pointer = T *;
    using reference = T &;

    iterator() noexcept = default;
    explicit iterator(channel &source) : source_(&source) { ++*this; }

    T &operator*() const noexcept { return *item_; }
    T *operator->() const noexcept { return std::addressof(*item_); }

    iterator &operator++()
    {
        item_.reset();
        detail::incoming<T> arrival;
        if (lk_chan_recv(source_->native_, arrival.room()) == 0)
            item_.emplace(arrival.item());
        else
            source_ = nullptr;
        return *this;
    }

    iterator operator++(int)
    {
        iterator before = std::move(*this);
        ++*this;
        return before;
    }

    bool operator==(const iterator &other) const noexcept { return source_ == other.source_; }
    bool operator!=(const iterator &other) const noexcept { return source_ != other.source_; }

private:
    channel *source_ = nullptr;
    mutable std::optional<T> item_;
};

} // namespace lk

#endif
