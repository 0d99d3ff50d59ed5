// Measures a loop from the inside. This mirrors harness/window.hpp.

package main

import (
	"runtime"
	"time"
)

type window struct {
	duration  time.Duration
	since     time.Time
	isOpen    bool
	cpuBefore int64
	result    result
}

// workers=1: how many goroutines run at once.
func setWorkers(r *request) int {
	workers := r.number("workers", 1, 1, 256)
	runtime.GOMAXPROCS(workers)
	return workers
}

// There is no watchdog, since a pending timer would slow each of Go's switches.
func newWindow(r *request) *window {
	r.rejectUnread()
	return &window{duration: r.duration}
}

// Counts a batch of operations, and says whether to do another.
func (w *window) advance(ops uint64) bool {
	now := time.Now()
	if w.since.IsZero() {
		w.since = now
	} else if w.isOpen {
		w.result.Ops += ops
		w.result.Elapsed = now.Sub(w.since).Nanoseconds()
	} else if now.Sub(w.since) >= w.duration/8 {
		w.isOpen, w.cpuBefore, w.since = true, cpuTime(), time.Now()
	}
	if w.result.Elapsed < w.duration.Nanoseconds() {
		return true
	}
	w.result.CPU = cpuTime() - w.cpuBefore
	return false
}
