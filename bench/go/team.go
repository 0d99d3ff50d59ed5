// Runs goroutines flat out, and measures a window in the middle of their run.

package main

import (
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const patience = 10 * time.Second

// Two cache lines, because processors fetch lines in pairs.
type apart [128]byte

// The phases of a run.
const (
	warming = iota
	measuring
	stopped
)

// One measured goroutine. Go has no relaxed store, and an atomic one for each operation would be
// charged to the peer. So each worker watches the phase, and notes its own count when that changes.
type worker struct {
	index  int
	phase  *atomic.Int32
	seen   int32
	ops    uint64
	before [stopped + 1]uint64 // the count when each phase began
	_      apart
}

func (w *worker) running() bool {
	return w.phase.Load() != stopped
}

func (w *worker) publish(done uint64) {
	for w.seen != w.phase.Load() {
		w.seen++
		w.before[w.seen] = w.ops
	}
	w.ops = done
}

// Nanoseconds that the whole process has used, the runtime included.
func cpuTime() int64 {
	var used syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &used); err != nil {
		quit(exitFailed, "cannot read the CPU time: %v", err)
	}
	return used.Utime.Nano() + used.Stime.Nano()
}

// Each goroutine calls body, which must publish its count of operations after each one and return
// once the worker is no longer running. Read every parameter of the request before calling this.
func runTeam(r *request, goroutines int, body func(*worker)) result {
	r.rejectUnread()
	var shared struct {
		_     apart
		phase atomic.Int32
		_     apart
	}
	workers := make([]worker, goroutines)
	var started, finished sync.WaitGroup
	started.Add(goroutines)
	finished.Add(goroutines)
	for index := range workers {
		workers[index] = worker{index: index, phase: &shared.phase}
		go func(w *worker) {
			started.Done()
			started.Wait()
			body(w)
			finished.Done()
		}(&workers[index])
	}
	started.Wait()
	time.Sleep(r.duration / 8)

	cpuBefore, start := cpuTime(), time.Now()
	shared.phase.Store(measuring)
	time.Sleep(r.duration)
	shared.phase.Store(stopped)
	window := result{Elapsed: time.Since(start).Nanoseconds(), CPU: cpuTime() - cpuBefore}

	watchdog := time.AfterFunc(patience, func() {
		quit(exitHung, "the goroutines did not finish within %v", patience)
	})
	finished.Wait()
	watchdog.Stop()
	for index := range workers {
		w := &workers[index]
		w.publish(w.ops) // it may have missed the last phases
		window.Ops += w.before[stopped] - w.before[measuring]
	}
	return window
}
