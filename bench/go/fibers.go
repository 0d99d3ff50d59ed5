// Goroutines. This mirrors workloads/fiber.hpp, with a WaitGroup for joining.

package main

import (
	"runtime"
	"sync"
	"sync/atomic"
)

const batch = 1000

func takeTurns(r *request) result {
	runtime.GOMAXPROCS(1)
	w := newWindow(r)
	// Not atomic, which would be charged to the peer. There is one worker, and Gosched is a call.
	stop, partnersYields := false, uint64(0)
	var partner sync.WaitGroup
	partner.Add(1)
	go func() {
		for ; !stop; runtime.Gosched() {
			partnersYields++
		}
		partner.Done()
	}()
	var own, theirs uint64
	for more := true; more; own += batch {
		for turn := 0; turn < batch; turn++ {
			runtime.Gosched()
		}
		before := theirs
		theirs = partnersYields
		more = w.advance(batch + theirs - before)
	}
	stop = true
	partner.Wait()
	if theirs < own/2 {
		quit(exitFailed, "wrong result: most yields did not run the other goroutine")
	}
	return w.result
}

func roundTrips(r *request) result {
	setWorkers(r)
	w := newWindow(r)
	there, back := make(chan uint64), make(chan uint64)
	go func() {
		for number := <-there; number != 0; number = <-there {
			back <- number
		}
	}()
	var wrong uint64
	for more := true; more; more = w.advance(batch) {
		for number := uint64(1); number <= batch; number++ {
			there <- number
			if <-back != number {
				wrong++
			}
		}
	}
	there <- 0
	expectEqual("the number of wrong answers", wrong, 0)
	return w.result
}

type job struct {
	runs uint64
	_    [len(apart{}) - 8]byte
}

func (j *job) run(done *sync.WaitGroup) {
	j.runs++
	done.Done()
}

func spawnBatches(r *request) result {
	setWorkers(r)
	w := newWindow(r)
	jobs := make([]job, batch)
	var done sync.WaitGroup
	var batches uint64
	for more := true; more; more = w.advance(batch) {
		done.Add(batch)
		for index := range jobs {
			go jobs[index].run(&done)
		}
		done.Wait()
		batches++
	}
	for index := range jobs {
		expectEqual("the number of times that a job ran", jobs[index].runs, batches)
	}
	return w.result
}

func shareMutex(r *request) result {
	setWorkers(r)
	goroutines := r.number("fibers", 8, 1, 1<<20)
	w := newWindow(r)
	var shared struct {
		_     apart
		lock  sync.Mutex
		count uint64
		more  bool
		_     apart
	}
	shared.more = true
	var total atomic.Uint64
	var done sync.WaitGroup
	done.Add(goroutines)
	for index := 0; index < goroutines; index++ {
		go func() {
			var own uint64
			for more := true; more; own++ {
				shared.lock.Lock()
				if shared.count++; shared.count%batch == 0 && shared.more {
					shared.more = w.advance(batch)
				}
				more = shared.more
				shared.lock.Unlock()
			}
			total.Add(own)
			done.Done()
		}()
	}
	done.Wait()
	expectEqual("the guarded counter", shared.count, total.Load())
	return w.result
}

func descendants(depth int) uint64 {
	if depth == 0 {
		return 0
	}
	var children struct { // one allocation
		done        sync.WaitGroup
		left, right uint64
	}
	children.done.Add(2)
	go countInto(&children.left, depth-1, &children.done)
	go countInto(&children.right, depth-1, &children.done)
	children.done.Wait()
	return 2 + children.left + children.right
}

func countInto(count *uint64, depth int, done *sync.WaitGroup) {
	*count = descendants(depth)
	done.Done()
}

func forkJoin(r *request) result {
	setWorkers(r)
	depth := r.number("depth", 12, 1, 18)
	w := newWindow(r)
	size := uint64(2)<<depth - 2
	for more := true; more; more = w.advance(size) {
		expectEqual("the number of goroutines in the tree", descendants(depth), size)
	}
	return w.result
}
