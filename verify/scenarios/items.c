#include "items.h"

enum { ITEMS = 4 };

static const int numbers[ITEMS] = {0, 1, 2, 3};
static int packed[ITEMS];
static int sent[ITEMS];
static int received[ITEMS];

lk_chan *make_chan(void)
{
    lk_chan *chan = lk_chan_new(sizeof(int), row_setting("CAPACITY"));
    assert(chan);
    return chan;
}

const int *pack(int item)
{
    packed[item] = 1;
    return &numbers[item];
}

static bool note(int result, const char *success)
{
    const char *mark = result == 0           ? success
                       : result == EPIPE     ? "closed"
                       : result == ECANCELED ? "cancelled"
                       : result == EAGAIN    ? "refused"
                       : result == ETIMEDOUT ? "timed out"
                                             : NULL;
    assert(mark);
    reach(mark);
    return result == 0;
}

bool note_sent(int item, int result)
{
    sent[item] += result == 0;
    return note(result, "sent");
}

static void unpack(int item)
{
    assert(item >= 0 && item < ITEMS && packed[item]);
    received[item]++;
}

bool note_received(const int *item, int result)
{
    if (result == 0)
        unpack(*item);
    return note(result, "received");
}

void send_item(lk_chan *chan, int item)
{
    assert(lk_chan_send(chan, pack(item)) == 0);
    sent[item]++;
}

int receive_item(lk_chan *chan)
{
    int item = -1;
    assert(lk_chan_recv(chan, &item) == 0);
    unpack(item);
    return item;
}

void fill(lk_chan *chan)
{
    for (size_t i = 0; i < row_setting("CAPACITY"); i++)
        send_item(chan, ITEMS - 1);
}

void drain(lk_chan *chan)
{
    for (int item; lk_chan_tryrecv(chan, &item) == 0;)
        unpack(item);
}

void check_books(void)
{
    for (int item = 0; item < ITEMS; item++)
        assert(sent[item] == received[item]);
}
