#!/bin/bash
# Tests of the pipeline example. Usage: test.sh CASE COMMAND...
# shellcheck source=../testing.sh
source "$(dirname "$0")/../testing.sh"

# make_files COUNT: in tree/, with long names, so that a thousand lines overfill a pipe.
make_files() {
    local number padding
    printf -v padding '%0200d' 0
    mkdir -p "tree/a b/$padding"
    for ((number = 0; number < $1; number++)); do
        echo "$number" >"tree/a b/$padding/$padding$number"
    done
}

expected_for() {
    find "$@" -type f -exec cksum {} + | sort
}

output_matches_cksum() {
    make_files 200
    : >tree/empty
    cat /usr/include/std*.h >tree/several_blocks
    ln -s . tree/loop
    mkfifo tree/fifo
    expected_for tree /usr/include/stdio.h >expected
    for threads in 1 3 50; do
        "${example[@]}" --threads "$threads" tree /usr/include/stdio.h | sort | diff expected -
    done
}

# Starts the pipeline, sends SIGINT once it has printed a line, and only then reads the rest.
interrupt_after_first_line() {
    local line status=0
    mkfifo output
    "${example[@]}" "$@" >output 2>errors &
    child=$!
    trap 'kill -KILL "$child"; rm -rf "$work"' EXIT
    {
        IFS= read -r line
        kill -INT "$child"
        printf '%s\n' "$line"
        timeout 30 cat || fail "it did not stop"
    } <output >out
    wait "$child" || status=$?
    trap 'rm -rf "$work"' EXIT
    expect_same "the status" "$status" 130
    expect_same "the message" "$(<errors)" "pipeline: interrupted; files finished: $(wc -l <out)"
}

# The only hasher cannot finish the second file, and the walker cannot send all the rest.
interrupt_stops_a_busy_hasher_and_the_walker() {
    make_files 200
    echo first >first
    truncate --size 1T endless
    interrupt_after_first_line --threads 1 first endless tree
    expect_same "the output" "$(<out)" "$(cksum first)"
}

# The output does not fit the pipe, so the work cannot end before the signal.
interrupt_leaves_only_whole_and_right_lines() {
    make_files 3000
    expected_for tree >expected
    interrupt_after_first_line tree
    expect_same "what cksum does not print" "$(sort out | comm -23 - expected)" ""
    (($(wc -l <out) < 3000)) || fail "it went on to the end"
}

bad_input_is_explained() {
    echo text >good
    mkfifo fifo
    fails_with 1 "cannot read absent: No such file or directory" absent good >out
    expect_same "the output" "$(<out)" "$(cksum good)"
    fails_with 1 "cannot read fifo: Not a regular file" fifo
    fails_with 1 "cannot write the output: No space left on device" good >/dev/full
    fails_with 2 "--threads takes a number from 1 to 256, not '0'" --threads 0 good
    fails_with 2 "usage:"
}

"$1"
