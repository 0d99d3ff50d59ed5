// Go's channel. This mirrors workloads/chan.hpp, step for step.

package main

import (
	"math"
	"sync/atomic"
)

const (
	serialBits  = 56
	mostSenders = 256
	noMore      = 0
)

type tally struct {
	items, sum, outOfOrder uint64
}

func sendItems(w *worker, channel chan<- uint64) (sent tally) {
	sender := uint64(w.index) << serialBits
	for w.running() {
		sent.items++
		item := sender | sent.items
		channel <- item
		sent.sum += item
	}
	return sent
}

func receiveItems(w *worker, channel <-chan uint64) (received tally) {
	var latest [mostSenders]uint64
	for item := <-channel; item != noMore; item = <-channel {
		if item <= latest[item>>serialBits] {
			received.outOfOrder++
		}
		latest[item>>serialBits] = item
		received.sum += item
		received.items++
		w.publish(received.items)
	}
	return received
}

func total(tallies []tally) (all tally) {
	for _, one := range tallies {
		all = tally{all.items + one.items, all.sum + one.sum, all.outOfOrder + one.outOfOrder}
	}
	return all
}

// senders=1 receivers=1 capacity=1024: an operation is one 8-byte item, sent and received singly.
func passItems(r *request) result {
	senders := r.number("senders", 1, 1, mostSenders)
	receivers := r.number("receivers", 1, 1, mostSenders)
	channel := make(chan uint64, r.number("capacity", 1024, 0, math.MaxInt32))
	tallies := make([]tally, senders+receivers)
	var finished atomic.Int32

	window := runTeam(r, senders+receivers, func(w *worker) {
		if w.index >= senders {
			tallies[w.index] = receiveItems(w, channel)
			return
		}
		tallies[w.index] = sendItems(w, channel)
		if int(finished.Add(1)) == senders {
			for receiver := 0; receiver < receivers; receiver++ {
				channel <- noMore
			}
		}
	})

	sent, received := total(tallies[:senders]), total(tallies[senders:])
	expectEqual("the number of items out of order", received.outOfOrder, 0)
	expectEqual("the number of items received", received.items, sent.items)
	expectEqual("the sum of the items received", received.sum, sent.sum)
	return window
}
