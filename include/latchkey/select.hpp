/* Select, for C++: see select.h. The handler of the one case that happens runs before it returns.
 *
 *     lk::select(lk::on_recv(jobs, [&](std::optional<job> next) { ... }),
 *                lk::on_send(results, std::move(result), [&](bool sent) { ... }).when(has_result),
 *                lk::on_cancel(stop, [&] { ... }));
 */
#ifndef LATCHKEY_SELECT_HPP
#define LATCHKEY_SELECT_HPP

#include "cancel.hpp"
#include "channel.hpp"
#include "select.h"

#include <array>

namespace lk
{

namespace detail
{

/* The items that one select has boxed, so that an item moved into two cases is moved only once. */
template <size_t Most>
class packed_items
{
public:
    template <class T>
    const void *pack(outgoing<T> &item)
    {
        static char type;
        for (size_t i = 0; item.source() && i < count_; i++) {
            if (entries_[i].source == item.source() && entries_[i].type == &type)
                return entries_[i].bytes;
        }
        entries_[count_] = {item.source(), &type, item.pack()};
        return entries_[count_++].bytes;
    }

private:
    struct entry {
        const void *source;
        const void *type;
        const void *bytes;
    };

    std::array<entry, Most> entries_{};
    size_t count_ = 0;
};

/* Each kind of step prepares a C case, settles once the select knows which bytes it has moved, if
 * any, and calls the handler if it was chosen. */
template <class T>
struct send_step {
    lk_chan *chan;
    outgoing<T> item;
    const void *bytes = nullptr;

    template <class Item>
    send_step(channel<T> &to, Item &&given)
        : chan(to.native_handle()), item(std::forward<Item>(given))
    {
    }

    template <class Packed>
    lk_case prepare(Packed &packed)
    {
        bytes = packed.pack(item);
        return lk_case_send(chan, bytes);
    }

    void settle(const void *moved) noexcept { item.settle(moved && moved == bytes); }

    template <class Handler>
    void finish(Handler &handler, int result)
    {
        handler(result == 0);
    }
};

template <class T>
struct recv_step {
    lk_chan *chan;
    incoming<T> arrival;

    explicit recv_step(channel<T> &from) noexcept : chan(from.native_handle()) {}

    template <class Packed>
    lk_case prepare(Packed & /*packed*/) noexcept
    {
        return lk_case_recv(chan, arrival.room());
    }

    void settle(const void * /*moved*/) noexcept {}

    template <class Handler>
    void finish(Handler &handler, int result)
    {
        handler(result == 0 ? std::optional<T>(std::in_place, arrival.item()) : std::optional<T>());
    }
};

/* One that carries no item. */
struct event_step {
    lk_case native;

    explicit event_step(const lk_case &made) noexcept : native(made) {}

    template <class Packed>
    lk_case prepare(Packed & /*packed*/) noexcept
    {
        return native;
    }

    void settle(const void * /*moved*/) noexcept {}

    template <class Handler>
    void finish(Handler &handler, int /*result*/)
    {
        handler();
    }
};

/* Lasts for one select, and refers to its arguments. */
template <class Step, class Handler>
struct [[nodiscard]] select_case {
    Step step;
    Handler handler;
    bool enabled = true;

    template <class... Arguments>
    explicit select_case(Handler then, Arguments &&...arguments)
        : step(std::forward<Arguments>(arguments)...), handler(std::move(then))
    {
    }

    select_case(const select_case &) = delete;
    select_case &operator=(const select_case &) = delete;

    /* Leaves the case out unless the condition holds. */
    select_case &&when(bool condition) &&noexcept
    {
        enabled = enabled && condition;
        return std::move(*this);
    }
};

template <class Call, class... Cases>
status select_with(Call call, Cases &&...cases)
{
    static_assert(sizeof...(Cases) > 0, "a select needs a case");
    static_assert((!std::is_reference_v<Cases> && ...),
                  "write each case inside the call to select");
    packed_items<sizeof...(Cases)> packed;
    lk_case native[] = {(cases.enabled ? cases.step.prepare(packed) : lk_case{})...};
    size_t chosen = 0;
    const int result = call(native, sizeof...(Cases), &chosen);
    (cases.step.settle(result == 0 ? native[chosen].item : nullptr), ...);
    if (result == EINVAL)
        fail(std::errc::invalid_argument, "a select with every case left out would never end");
    size_t index = 0;
    ((index++ == chosen ? cases.step.finish(cases.handler, result) : void()), ...);
    return static_cast<status>(result);
}

} // namespace detail

/* The handler takes a std::optional<T>, which is empty if the channel is closed and drained. */
template <class T, class Handler>
auto on_recv(channel<T> &from, Handler handler)
{
    return detail::select_case<detail::recv_step<T>, Handler>(std::move(handler), from);
}

/* The handler takes a bool, which is false if the channel is closed. An item that was not sent is
 * back with its sender before any handler runs. */
template <class T, class Handler>
auto on_send(channel<T> &to, const typename channel<T>::value_type &item, Handler handler)
{
    return detail::select_case<detail::send_step<T>, Handler>(std::move(handler), to, item);
}

template <class T, class Handler>
auto on_send(channel<T> &to, typename channel<T>::value_type &&item, Handler handler)
{
    return detail::select_case<detail::send_step<T>, Handler>(std::move(handler), to,
                                                              std::move(item));
}

template <class Handler>
auto on_cancel(const cancel_token &token, Handler handler)
{
    return detail::select_case<detail::event_step, Handler>(std::move(handler),
                                                            lk_case_cancel(token.native_handle()));
}

template <class Handler>
auto on_timer(detail::wide_nanoseconds timeout, Handler handler)
{
    return detail::select_case<detail::event_step, Handler>(
        std::move(handler), lk_case_timer(detail::deadline_after(timeout)));
}

/* If the descriptor is bad, the select returns its errno value as the status. */
template <class Handler>
auto on_ready(int fd, lk_fd_event event, Handler handler)
{
    return detail::select_case<detail::event_step, Handler>(std::move(handler),
                                                            lk_case_fd(fd, event));
}

/* These return the status of the case that happened, or else why none did. */
template <class... Cases>
status select(Cases &&...cases)
{
    return detail::select_with(lk_select, std::forward<Cases>(cases)...);
}

template <class... Cases>
status try_select(Cases &&...cases)
{
    return detail::select_with(lk_tryselect, std::forward<Cases>(cases)...);
}

template <class... Cases>
status select_for(detail::wide_nanoseconds timeout, Cases &&...cases)
{
    return detail::select_with(detail::within(timeout, lk_select_until),
                               std::forward<Cases>(cases)...);
}

template <class Time, class... Cases>
status select_until(const Time &time, Cases &&...cases)
{
    return detail::select_with(detail::by(time, lk_select_until), std::forward<Cases>(cases)...);
}

} // namespace lk

#endif
