/* Numbered items for the channel and select scenarios, with books that show a lost or doubled one.
 * The books are plain memory, so an item that is not properly published shows as a race. */
#ifndef VERIFY_ITEMS_H
#define VERIFY_ITEMS_H

#include "scenario.h"

/* Of the capacity that the row names. */
lk_chan *make_chan(void);

/* Items are from 0 to 3. A sender wakes the first before it sends, and the second afterwards. */
const int *pack(int item);
bool note_sent(int item, int result);

/* Returns whether the result is 0. Either note reaches "closed", "cancelled", "refused" or "timed
 * out", or else "sent" or "received". */
bool note_received(const int *item, int result);

void send_item(lk_chan *chan, int item);
int receive_item(lk_chan *chan);

/* Leaves no room for another item. */
void fill(lk_chan *chan);

/* Takes what is left. */
void drain(lk_chan *chan);

/* Each item that was accepted has been received once, and no other. */
void check_books(void);

#endif
