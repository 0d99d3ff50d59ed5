package main

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// The NAME=VALUE words of the command line.
type request struct {
	unread   map[string]string
	duration time.Duration
}

func newRequest(words []string) *request {
	r := &request{unread: map[string]string{"pass": "speed"}}
	for _, word := range words {
		name, value, found := strings.Cut(word, "=")
		if !found {
			quit(exitUsage, "expected NAME=VALUE, not '%s'", word)
		}
		r.unread[name] = value
	}
	if pass := r.unread["pass"]; pass != "speed" && pass != "waits" && pass != "syscalls" {
		quit(exitUsage, "pass must be speed, waits or syscalls, not '%s'", pass)
	}
	delete(r.unread, "pass")
	delete(r.unread, "rounds_per_ms") // calibrates the C++ work loop
	r.duration = time.Duration(r.number("ms", 200, 1, math.MaxInt32)) * time.Millisecond
	return r
}

// Takes a parameter, which can be done once.
func (r *request) number(name string, fallback, least, most int) int {
	text, given := r.unread[name]
	if !given {
		return fallback
	}
	delete(r.unread, name)
	value, err := strconv.Atoi(text)
	if err != nil || value < least || value > most {
		quit(exitUsage, "%s must be a whole number from %d to %d, not '%s'", name, least, most, text)
	}
	return value
}

// Ends the run if a parameter was given that nothing has read.
func (r *request) rejectUnread() {
	for name := range r.unread {
		quit(exitUsage, "this workload has no parameter '%s'", name)
	}
}
