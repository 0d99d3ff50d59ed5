// Measures one workload on goroutines and prints one JSON object, as suite/measure.py describes.
// It counts no system calls, and every pass gives what the speed pass does.
//
// To add a workload, write it in a file of its own and name it in workloads.
package main

import (
	"encoding/json"
	"fmt"
	"os"
	"sort"
	"strings"
)

var workloads = map[string]func(*request) result{
	"chan":        passItems,
	"yield":       takeTurns,
	"rendezvous":  roundTrips,
	"spawn":       spawnBatches,
	"fiber_mutex": shareMutex,
	"tree":        forkJoin,
	"echo":        serveEcho,
	"ticker":      tick,
	"parked":      parkMany,
	"cold":        cold,
	"ten_way":     tenWay,
}

type result struct {
	Ops     uint64 `json:"ops"`
	Elapsed int64  `json:"elapsed_ns"`
	CPU     int64  `json:"cpu_ns"`

	Resident int64 `json:"resident_bytes,omitempty"`
	WaitP50  int64 `json:"wait_p50_ns,omitempty"`
	WaitP99  int64 `json:"wait_p99_ns,omitempty"`
	WaitMax  int64 `json:"wait_max_ns,omitempty"`
}

// suite/measure.py knows these.
const (
	exitFailed = 1
	exitUsage  = 2
	exitHung   = 3
	exitUnable = 4
)

func quit(status int, format string, arguments ...any) {
	fmt.Fprintf(os.Stderr, "measure: %s\n", fmt.Sprintf(format, arguments...))
	os.Exit(status)
}

// Ends the run unless the workload's result is right.
func expectEqual(what string, found, expected uint64) {
	if found != expected {
		quit(exitFailed, "wrong result: %s is %d and should be %d", what, found, expected)
	}
}

func check(err error) {
	if err != nil {
		quit(exitFailed, "%v", err)
	}
}

func usage(problem string) {
	var names []string
	for name := range workloads {
		names = append(names, name)
	}
	sort.Strings(names)
	quit(exitUsage, "%s\nusage: measure WORKLOAD go [ms=200] [NAME=NUMBER]...\n  workloads: %s",
		problem, strings.Join(names, " "))
}

func main() {
	if len(os.Args) < 3 {
		usage("name a workload and an implementation")
	}
	workload := workloads[os.Args[1]]
	if workload == nil || os.Args[2] != "go" {
		usage(fmt.Sprintf("there is no workload '%s' for '%s'", os.Args[1], os.Args[2]))
	}
	if err := json.NewEncoder(os.Stdout).Encode(workload(newRequest(os.Args[3:]))); err != nil {
		quit(exitFailed, "cannot print the result: %v", err)
	}
}
