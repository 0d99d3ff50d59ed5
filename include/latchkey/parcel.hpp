/* How a C++ object crosses a channel, which only copies bytes. Not for programs to use.
 *
 * A trivially copyable object goes as it is. Any other goes in a box on the heap, and the channel
 * carries the box's address. */
#ifndef LATCHKEY_PARCEL_HPP
#define LATCHKEY_PARCEL_HPP

#include <memory>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

namespace lk::detail
{

template <class T>
inline constexpr bool is_boxed = !std::is_trivially_copyable_v<T>;

template <class T>
inline constexpr size_t parcel_size = is_boxed<T> ? sizeof(void *) : sizeof(T);

/* An item on its way out. A moved item goes back to its sender unless it is accepted. */
template <class T, bool = is_boxed<T>>
class outgoing
{
public:
    explicit outgoing(const T &item) : box_(new T(item)) {}

    explicit outgoing(T &&item) noexcept : source_(std::addressof(item))
    {
        static_assert(std::is_move_assignable_v<T>,
                      "a moved item must be move-assignable, so that a refused one can go back");
    }

    outgoing(const outgoing &) = delete;
    outgoing &operator=(const outgoing &) = delete;
    ~outgoing() { settle(false); }

    /* The object that pack() moves from, if any. */
    const void *source() const noexcept { return source_; }

    /* Returns the bytes to send. */
    const void *pack()
    {
        if (!box_)
            box_ = new T(std::move(*source_));
        return &box_;
    }

    /* An accepted box is the receiver's, and may already be gone. */
    void settle(bool accepted) noexcept
    {
        T *box = std::exchange(box_, nullptr);
        if (accepted || !box)
            return;
        if constexpr (std::is_move_assignable_v<T>) {
            if (source_)
                *source_ = std::move(*box);
        }
        delete box;
    }

private:
    T *source_ = nullptr;
    T *box_ = nullptr;
};

template <class T>
class outgoing<T, false>
{
public:
    explicit outgoing(const T &item) noexcept : item_(std::addressof(item)) {}

    const void *source() const noexcept { return nullptr; }
    const void *pack() noexcept { return item_; }
    void settle(bool /*accepted*/) noexcept {}

private:
    const T *item_;
};

/* Room for an item on its way in. */
template <class T, bool = is_boxed<T>>
class incoming
{
public:
    incoming() noexcept = default;
    incoming(const incoming &) = delete;
    incoming &operator=(const incoming &) = delete;
    ~incoming() { delete box_; }

    void *room() noexcept { return &box_; }
    /* NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): called only after a receive */
    T &&item() noexcept { return std::move(*box_); }

private:
    T *box_ = nullptr;
};

template <class T>
class incoming<T, false>
{
public:
    void *room() noexcept { return bytes_; }
    T &&item() noexcept { return std::move(*std::launder(static_cast<T *>(room()))); }

private:
    alignas(T) unsigned char bytes_[sizeof(T)];
};

} // namespace lk::detail

#endif
