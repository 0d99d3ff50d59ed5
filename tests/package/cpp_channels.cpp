/* The channel, select and pipe of latchkey.hpp. */
#include "cpp_support.hpp"

#include <atomic>
#include <string>
#include <vector>

using lk::status;

/* Move-only, with no default constructor. It knows its own address, so copying its bytes shows. */
class ticket
{
public:
    static inline std::atomic<int> alive = 0;

    explicit ticket(int number) : number_(number) { alive++; }
    ticket(ticket &&other) noexcept : ticket(std::exchange(other.number_, 0)) {}

    ticket &operator=(ticket &&other) noexcept
    {
        number_ = std::exchange(other.number_, 0);
        return *this;
    }

    ~ticket()
    {
        CHECK(self_ == this);
        alive--;
    }

    int number() const { return self_ == this ? number_ : -1; }

private:
    const ticket *self_ = this;
    int number_;
};

/* std::move, for an item that the test looks at afterwards, which clang-tidy would forbid. */
static ticket &&offer(ticket &item)
{
    return static_cast<ticket &&>(item);
}

static const auto must_not_run = [](auto &&...) { CHECK(false); };

static void plain_items_arrive_in_order_until_closed()
{
    struct alignas(64) point {
        point(int across, int up) : x(across), y(up) {}
        int x, y;
    };
    for (size_t capacity : {0U, 1U, 7U}) {
        lk::channel<point> points(capacity);
        const background sender([&] {
            for (int i = 0; i < 500; i++)
                CHECK(points.send({i, -i}) == status::ok);
            points.close();
        });
        int next = 0;
        for (const point &one : points) {
            CHECK(one.x == next && one.y == -next);
            next++;
        }
        CHECK(next == 500 && points.recv().status() == status::closed);
    }
}

static void move_only_items_arrive_once_each()
{
    for (size_t capacity : {0U, 3U}) {
        lk::channel<ticket> tickets(capacity);
        std::atomic<int> sum = 0;
        const auto receive = [&] {
            for (ticket &one : tickets)
                sum += ticket(std::move(one)).number();
        };
        const auto send = [&] {
            for (int i = 1; i <= 200; i++)
                CHECK(tickets.send(ticket(i)) == status::ok);
        };
        {
            const background receivers[] = {background(receive), background(receive)};
            {
                const background other(send);
                send();
            }
            tickets.close();
        }
        CHECK(sum == 200 * 201 && ticket::alive == 0);
    }
}

static void lvalues_are_copied_and_leaving_a_loop_loses_nothing()
{
    lk::channel<std::string> words(5);
    std::string word(100, 'w');
    CHECK(words.send(word) == status::ok && words.try_send(word) == status::ok);
    CHECK(words.send_for(word, 0s) == status::ok);
    CHECK(words.send_until(word, steady_clock::now()) == status::ok);
    CHECK(words.send("last") == status::ok && words.try_send(word) == status::not_ready);
    words.close();
    for (const std::string &first : words) {
        CHECK(first == word);
        break;
    }
    const std::vector<std::string> rest(words.begin(), words.end());
    CHECK(word.size() == 100 && rest == std::vector<std::string>({word, word, word, "last"}));
}

static void refused_item_stays_with_its_sender()
{
    lk::channel<ticket> nobody(0);
    ticket mine(7);
    CHECK(nobody.try_send(offer(mine)) == status::not_ready);
    CHECK(nobody.send_for(offer(mine), 1ms) == status::timeout);
    CHECK(nobody.send_until(offer(mine), slow_clock::now() + 1ms) == status::timeout);
    const background closer([&] {
        until_queued(nobody.native_handle());
        nobody.close();
    });
    CHECK(nobody.send(offer(mine)) == status::closed);
    CHECK(mine.number() == 7 && ticket::alive == 1);
}

static void destroyed_channel_destroys_its_items()
{
    for (bool closed : {false, true}) {
        std::optional<lk::channel<ticket>> tickets(std::in_place, 4);
        for (int i = 1; i <= 4; i++)
            tickets->send(ticket(i));
        CHECK(tickets->try_recv()->number() == 1);
        if (closed)
            tickets->close();
        CHECK(ticket::alive == 3);
        tickets.reset();
        CHECK(ticket::alive == 0);
    }
}

static void last_receiver_may_destroy_the_channel()
{
    for (size_t round = 0; round < 200; round++) {
        auto reply = std::make_unique<lk::channel<ticket>>(round % 2);
        const background sender([to = reply.get()] { CHECK(to->send(ticket(1)) == status::ok); });
        CHECK(reply->recv()->number() == 1);
        reply.reset();
    }
    CHECK(ticket::alive == 0);
}

static void timed_calls_wait_their_time()
{
    lk::channel<int> idle(0);
    lk::pipe empty(8);
    char byte = 0;
    const auto other = [](status result) { return result != status::timeout; };
    CHECK(idle.try_recv().status() == status::not_ready && !idle.try_recv());
    check_timeouts([&](auto limit) { return other(idle.send_for(1, limit)); },
                   [&](auto limit) { return other(idle.send_until(1, limit)); });
    check_timeouts([&](auto limit) { return other(idle.recv_for(limit).status()); },
                   [&](auto limit) { return other(idle.recv_until(limit).status()); });
    check_timeouts(
        [&](auto limit) { return other(lk::select_for(limit, lk::on_recv(idle, must_not_run))); },
        [&](auto limit) {
            return other(lk::select_until(limit, lk::on_recv(idle, must_not_run)));
        });
    check_timeouts([&](auto limit) { return other(empty.read_for(&byte, 1, limit).status); },
                   [&](auto limit) { return other(empty.read_until(&byte, 1, limit).status); });
}

static void bound_token_ends_only_timed_calls()
{
    lk::channel<ticket> tickets(0);
    lk::pipe bytes(1);
    lk::cancel_token stop;
    const lk::cancel_scope bound(stop);
    const auto later = steady_clock::now() + 1h;
    ticket mine(7);
    {
        const background canceller([&] {
            until_queued(tickets.native_handle());
            stop.request();
        });
        CHECK(tickets.send_for(offer(mine), lk::forever) == status::cancelled);
    }
    CHECK(tickets.recv_until(later).status() == status::cancelled);
    CHECK(lk::select_until(later, lk::on_recv(tickets, must_not_run)) == status::cancelled);
    const lk::transfer part = bytes.write_until("ab", 2, later);
    CHECK(part.status == status::cancelled && part.bytes == 1);

    const background sender([&] {
        until_queued(tickets.native_handle());
        tickets.send(offer(mine));
    });
    CHECK(tickets.recv()->number() == 7);
}

static void select_runs_one_handler_and_returns_the_other_items()
{
    lk::channel<ticket> nobody(0);
    lk::channel<ticket> inbox(1);
    lk::cancel_token stop;
    ticket mine(7);
    int got = 0;
    const auto run = [&](bool receives) {
        const auto take = [&](std::optional<ticket> item) {
            CHECK(mine.number() == 7);
            got = item ? item->number() : -1;
        };
        return lk::select(lk::on_send(nobody, offer(mine), must_not_run),
                          lk::on_recv(inbox, take).when(receives),
                          lk::on_cancel(stop, [&] { got = -2; }));
    };
    inbox.send(ticket(3));
    CHECK(run(true) == status::ok && got == 3);
    inbox.close();
    CHECK(run(true) == status::closed && got == -1);
    const background canceller([&] {
        until_queued(nobody.native_handle());
        stop.request();
    });
    CHECK(run(false) == status::cancelled && got == -2);
    CHECK(lk::try_select(lk::on_send(nobody, offer(mine), must_not_run)) == status::not_ready);
    CHECK(lk::select(lk::on_send(inbox, offer(mine), [](bool sent) { CHECK(!sent); })) ==
          status::closed);
    CHECK(mine.number() == 7 && ticket::alive == 1);
}

static void select_can_offer_one_item_to_several_channels()
{
    lk::channel<ticket> queues[] = {lk::channel<ticket>(1), lk::channel<ticket>(1)};
    int sent = 0;
    const auto count = [&](bool accepted) { sent += accepted; };
    const auto deal = [&](ticket &item) {
        return lk::try_select(lk::on_send(queues[0], offer(item), count),
                              lk::on_send(queues[1], offer(item), count));
    };
    ticket items[] = {ticket(1), ticket(2), ticket(3)};
    CHECK(deal(items[0]) == status::ok && deal(items[1]) == status::ok && sent == 2);
    CHECK(deal(items[2]) == status::not_ready && items[2].number() == 3);
    CHECK(queues[0].recv()->number() * queues[1].recv()->number() == 2);
    CHECK(ticket::alive == 3);
}

static void exceptions_lose_no_offered_item()
{
    struct fragile {
        fragile() = default;
        /* NOLINTNEXTLINE(performance-noexcept-move-constructor,bugprone-exception-escape) */
        fragile(fragile &&) { throw std::system_error(std::make_error_code(std::errc::io_error)); }
        fragile &operator=(fragile &&) = default;
    };
    lk::channel<ticket> tickets(1);
    lk::channel<fragile> fragiles(1);
    ticket mine(7);
    check_throws(std::errc::io_error, [&] {
        lk::select(lk::on_send(tickets, offer(mine), must_not_run),
                   lk::on_send(fragiles, fragile(), must_not_run));
    });
    CHECK(mine.number() == 7 && ticket::alive == 1 && !tickets.try_recv());
}

static void pipe_says_how_much_it_moved()
{
    lk::pipe bytes(4);
    std::string text(8, '.');
    CHECK(bytes.try_read(text.data(), 8).status == status::not_ready);
    CHECK(bytes.write("ab", 2) == 2 && bytes.try_write("cde", 3).status == status::not_ready);
    const lk::transfer part = bytes.write_for("cdefg", 5, 0s);
    CHECK(part.status == status::timeout && part.bytes == 2);
    CHECK(bytes.read(text.data(), 8) == 4 && text == "abcd....");

    /* The slow clock makes this time out several times over. */
    CHECK(bytes.write_until("123456", 6, slow_clock::now() + 1ms).bytes == 4);
    bytes.close();
    CHECK(bytes.try_read(text.data(), 8).bytes == 4 && text == "1234....");
    CHECK(bytes.read(text.data(), 8) == 0 && bytes.try_write("x", 1).status == status::closed);
}

static void mistakes_throw()
{
    check_throws(std::errc::not_enough_memory, [] { lk::channel<int> huge(SIZE_MAX); });
    check_throws(std::errc::not_enough_memory, [] { lk::pipe huge(SIZE_MAX); });
    check_throws(std::errc::invalid_argument, [] { lk::pipe empty(0); });
    lk::channel<int> numbers(1);
    check_throws(std::errc::invalid_argument,
                 [&] { lk::select(lk::on_send(numbers, 1, must_not_run).when(false)); });
}

int main(int argc, char **argv)
{
    static const named_case cases[] = {
        CASE(plain_items_arrive_in_order_until_closed),
        CASE(move_only_items_arrive_once_each),
        CASE(lvalues_are_copied_and_leaving_a_loop_loses_nothing),
        CASE(refused_item_stays_with_its_sender),
        CASE(destroyed_channel_destroys_its_items),
        CASE(last_receiver_may_destroy_the_channel),
        CASE(timed_calls_wait_their_time),
        CASE(bound_token_ends_only_timed_calls),
        CASE(select_runs_one_handler_and_returns_the_other_items),
        CASE(select_can_offer_one_item_to_several_channels),
        CASE(exceptions_lose_no_offered_item),
        CASE(pipe_says_how_much_it_moved),
        CASE(mistakes_throw),
    };
    return RUN_CASE(cases, argc, argv);
}
