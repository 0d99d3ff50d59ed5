// Goroutines from a cold start. This mirrors impls/latchkey_tasks.cpp.

package main

import (
	"runtime"
	"sync"
	"syscall"
	"time"
)

func timedOnce(ops int, body func()) result {
	cpu, start := cpuTime(), time.Now()
	body()
	return result{Ops: uint64(ops), Elapsed: time.Since(start).Nanoseconds(), CPU: cpuTime() - cpu}
}

func cold(r *request) result {
	runtime.GOMAXPROCS(r.number("workers", 2, 1, 256))
	count := r.number("fibers", 100000, 1, 1<<24)
	sleep := time.Duration(r.number("sleep", 0, 0, 1000)) * time.Millisecond
	ticks, naps := r.number("ticks", 0, 0, 1000), r.number("naps", 0, 0, 1000)
	r.rejectUnread()
	var done sync.WaitGroup
	live := func(number int) {
		if sleep != 0 {
			time.Sleep(sleep)
		}
		if ticks != 0 {
			at := time.Now().Add(time.Duration(number * 2000))
			for tick := 0; tick < ticks; tick++ {
				at = at.Add(20 * time.Millisecond)
				time.Sleep(time.Until(at))
			}
		}
		for nap := 0; nap < naps; nap++ {
			left := syscall.Timespec{Nsec: 1000000}
			for syscall.Nanosleep(&left, &left) == syscall.EINTR {
			}
		}
		done.Done()
	}
	return timedOnce(count, func() {
		done.Add(count)
		for number := 0; number < count; number++ {
			go live(number)
		}
		done.Wait()
	})
}

func countLeaves(depth int) (leaves uint64) {
	if depth == 0 {
		return 1
	}
	var children struct { // one allocation
		done   sync.WaitGroup
		leaves [10]uint64
	}
	children.done.Add(len(children.leaves))
	for way := range children.leaves {
		go func(count *uint64) {
			*count = countLeaves(depth - 1)
			children.done.Done()
		}(&children.leaves[way])
	}
	children.done.Wait()
	for _, count := range children.leaves {
		leaves += count
	}
	return leaves
}

func tenWay(r *request) result {
	setWorkers(r)
	depth, leaves := r.number("depth", 6, 0, 7), 1
	r.rejectUnread()
	for level := 0; level < depth; level++ {
		leaves *= 10
	}
	return timedOnce(leaves, func() {
		expectEqual("the number of leaves", countLeaves(depth), uint64(leaves))
	})
}
