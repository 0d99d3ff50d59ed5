/* A rendezvous's word, which is the sending cursor of its ring. Most have one waiter at a time, so
 * an offer with no deadline that finds nobody else stays here, and its peer takes it with no guard.
 *
 *   empty or crowded -> lone   by the waiter. From crowded, under the guard with no offer queued.
 *   lone -> empty              by a peer, who then has the offer to itself.
 *   empty or lone -> crowded   under the guard, before any offer is queued. A lone one goes first.
 *   any -> closed              for good. A lone offer is then the closer's.
 *
 * A lone offer is its address, its side, and a stamp that voids it in a forked child. */
#ifndef LK_CHAN_RENDEZVOUS_WORD_H
#define LK_CHAN_RENDEZVOUS_WORD_H

#include "chan/rendezvous.h"

#define LK_CROWDED UINT64_C(2)
#define LK_LONE_SENDS UINT64_C(4)
#define LK_LONE_STAMP UINT64_C(0xff00)

/* 0, which allows no lone offer, wherever the stamp might miss a fork or match an ancestor's. */
static inline uint64_t lk_lone_stamp(void)
{
    uint32_t generation = lk_port_generation();
    return lk_generation_is_current() && generation < 255 ? (uint64_t)(generation + 1) << 8 : 0;
}

/* The word for this offer, or 0 if it must be queued. */
static inline uint64_t lk_lone_encode(const struct lk_offer *offer, enum lk_side side)
{
    uint64_t stamp = lk_lone_stamp();
    uint64_t address = (uintptr_t)offer;
    if (!stamp || address > UINT64_MAX / LK_RING_STEP)
        return 0;
    return address * LK_RING_STEP | stamp | (side == LK_SEND ? LK_LONE_SENDS : 0);
}

/* The offer in this word, or NULL. It may be touched only once the word has been changed. */
static inline struct lk_offer *lk_lone_offer(uint64_t word)
{
    if (word < LK_RING_STEP || (word & (LK_LONE_STAMP | LK_RING_CLOSED)) != lk_lone_stamp())
        return NULL;
    return (struct lk_offer *)(uintptr_t)(word / LK_RING_STEP);
}

static inline enum lk_side lk_lone_side(uint64_t word)
{
    return word & LK_LONE_SENDS ? LK_SEND : LK_RECV;
}

#endif
