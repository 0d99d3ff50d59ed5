#!/bin/bash
# Tests of the gdb commands, on subject.c. Usage: test.sh CASE SUBJECT
# shellcheck source=../../tests/package/common.sh
source "$(dirname "$0")/../../tests/package/common.sh"

subject=$2
need gdb

# debug ARGUMENT...: leaves the output in `out`, with addresses and thread numbers made alike.
debug() {
    gdb -nx -batch -iex 'set debuginfod enabled off' -x "$here/latchkey_gdb.py" "$subject" "$@" \
        >raw 2>&1 || true
    cat raw
    sed -E 's/0x[0-9a-f]+ in //; s/0x[0-9a-f]+/ADDRESS/g; s/thread [0-9]+/thread N/; s/ +/ /g' raw >out
}

# calls NUMBER: the functions of subject.c in that fiber's backtrace.
calls() {
    sed -n "/^fiber $1 /,/^\$/p" out | sed -nE 's/^#[0-9]+ (.*) at .*subject\.c:[0-9]+$/\1/p' |
        sed -E 's/ \([a-z]+=ADDRESS[^)]*\)//' | paste -sd,
}

shows_everything() {
    debug "$@" -ex 'info fibers' -ex 'fiber-backtrace'
    sed -n '/^Fiber /,/^fiber 1 /p' out | diff - <(
        cat <<'END'
Fiber Name Function Priority State Waits for
1 main set_up 0 running on thread N
2 holder hold 5 (base 1) waiting semaphore never
3 donor take 5 waiting mutex ledger, held by fiber 2 "holder"
4 bell? take 1 waiting mutex ADDRESS, held by thread N
5 deep wait_deep_down 1 waiting condition changed
6 awaiter await 1 waiting predicate of mutex guard
7 chooser choose 1 waiting receive from jobs or send to results
8 joiner join 1 waiting end of fiber 2 "holder"
9 napper nap 1 waiting end of a sleep
10 reader read_politely 1 waiting descriptor 40
11 stuck read_in_kernel 1 blocked on thread N
12 spinner spin -1 preempted on thread N
13 starved end -2 ready
14 listener hear 1 waiting receive from replies
fiber 1 "main", running: on thread N
END
    )
    expect_same "a running fiber's calls" "$(calls 1)" set_up
    expect_same "a suspended fiber's calls" "$(calls 5)" \
        "descend (depth=0),descend (depth=1),descend (depth=2),wait_deep_down"
    expect_same "a blocked fiber's calls" "$(calls 11)" read_in_kernel
    expect_same "a preempted fiber's calls" "$(calls 12)" spin
    expect_same "the backtraces that reach their end" "$(grep -c '^#.* lk_arch_begin ' out)" 13
    expect_in out "It has not started."
}

shows_a_live_process() {
    shows_everything -ex run
}

shows_a_core_file() {
    if grep -q '[|/]' /proc/sys/kernel/core_pattern || ! ulimit -c unlimited; then
        echo "skipped: the kernel would not write a core file here"
        exit 77
    fi
    mkdir crash
    (cd crash && "$subject") || true
    shows_everything --core crash/*
}

leaves_the_program_as_it_was() {
    local look=(-ex 'echo <\n' -ex thread -ex frame -ex 'thread apply all backtrace' -ex 'echo >\n')
    debug -ex run -ex 'up 3' "${look[@]}" -ex 'fiber-backtrace -full 5 12' "${look[@]}"
    expect_in out 'fiber 12 "spinner", preempted'
    sed -n '/^<$/,/^>$/p' raw | split --lines "$(($(sed -n '/^<$/,/^>$/p' raw | wc -l) / 2))"
    expect_in xaa set_up
    diff xaa xab
}

mistakes_are_explained() {
    debug -ex 'info fibers' -ex 'break main' -ex run -ex 'info fibers' -ex continue \
        -ex 'fiber-backtrace 15' -ex 'info fibers 1'
    expect_in out "There is no process or core file."
    expect_in out "No fibers."
    expect_in out "There is no fiber '15'."
    expect_in out "Usage: info fibers"

    subject=$(command -v true)
    debug -ex starti -ex 'info fibers'
    expect_in out "Latchkey is not loaded, or its debug information has been stripped."
}

"$1"
