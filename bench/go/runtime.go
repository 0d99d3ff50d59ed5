// Go's poller, preemption and stacks. This mirrors impls/latchkey_fibers.cpp.

package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sort"
	"strings"
	"sync/atomic"
	"time"
)

func echo(connection net.Conn) {
	defer connection.Close()
	bytes := make([]byte, 1024)
	for {
		size, err := connection.Read(bytes)
		if err == nil {
			_, err = connection.Write(bytes[:size])
		}
		if err != nil {
			return
		}
	}
}

// The client is that of harness/echo.cpp. It prints the result, and we end with its status.
func serveEcho(r *request) result {
	setWorkers(r)
	connections := r.number("connections", 1000, 1, math.MaxInt32)
	r.rejectUnread()
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	check(err)
	go func() {
		for {
			connection, err := listener.Accept()
			check(err)
			go echo(connection)
		}
	}()

	self, err := os.Executable()
	check(err)
	client := exec.Command(filepath.Join(self, "../../measure"), "echo_load", "client",
		fmt.Sprint("port=", listener.Addr().(*net.TCPAddr).Port),
		fmt.Sprint("connections=", connections), fmt.Sprint("ms=", r.duration.Milliseconds()))
	client.Stdout, client.Stderr = os.Stdout, os.Stderr
	var failure *exec.ExitError
	if err := client.Run(); !errors.As(err, &failure) {
		check(err)
	}
	os.Exit(client.ProcessState.ExitCode())
	return result{}
}

// Go has no priorities, so its ticker is an ordinary goroutine.
func tick(r *request) result {
	hogs := 2 * setWorkers(r)
	w := newWindow(r)
	var stop atomic.Bool
	for index := 0; index < hogs; index++ {
		go func() {
			for !stop.Load() {
			}
		}()
	}
	var lateness []int
	due := time.Now()
	for more := true; more; more = w.advance(1) {
		due = due.Add(time.Millisecond)
		time.Sleep(time.Until(due))
		if w.isOpen {
			lateness = append(lateness, int(time.Since(due)))
		}
	}
	stop.Store(true)

	sort.Ints(lateness)
	quantile := func(share float64) int64 {
		return int64(lateness[int(math.Ceil(share*float64(len(lateness))))-1])
	}
	w.result.WaitP50, w.result.WaitP99, w.result.WaitMax = quantile(0.5), quantile(0.99), quantile(1)
	return w.result
}

// From a line such as "VmRSS: 12 kB".
func bytesIn(path, field string) (kibibytes int64) {
	text, err := os.ReadFile(path)
	check(err)
	_, rest, _ := strings.Cut(string(text), field)
	_, err = fmt.Sscan(rest, &kibibytes)
	check(err)
	return kibibytes * 1024
}

func residentWithPageTables() int64 {
	return bytesIn("/proc/self/status", "VmRSS:") + bytesIn("/proc/self/status", "VmPTE:")
}

func parkMany(r *request) result {
	setWorkers(r)
	count := int64(r.number("parked", 100000, 1, math.MaxInt32))
	r.rejectUnread()
	if bytesIn("/proc/meminfo", "MemAvailable:") < count*4096 {
		quit(exitUnable, "there is too little free memory")
	}
	gate, allCounted := make(chan uint64), make(chan bool, 1)
	var arrived, left atomic.Int64
	countIn := func(counter *atomic.Int64) {
		if counter.Add(1) == count {
			allCounted <- true
		}
	}
	wait := func() {
		countIn(&arrived)
		<-gate
		countIn(&left)
	}

	resident, cpu, start := residentWithPageTables(), cpuTime(), time.Now()
	for index := int64(0); index < count; index++ {
		go wait()
	}
	<-allCounted
	resident = residentWithPageTables() - resident
	expectEqual("the number of goroutines that got through early", uint64(left.Load()), 0)
	close(gate)
	<-allCounted
	elapsed := time.Since(start).Nanoseconds()
	return result{Ops: uint64(count), Elapsed: elapsed, CPU: cpuTime() - cpu, Resident: resident}
}
