#!/bin/bash
# The demo. Usage: wordcount.sh CASE COMMAND...
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

wordcount=("${@:2}")

counts_are_right() {
    printf 'the cat, the café\nand the_end' >first
    printf 'the' >second
    for threads in 1 3 50; do
        "${wordcount[@]}" --threads "$threads" --passes 20 first second >out
        expect_in out '7 words, 5 distinct; the commonest is "the", 3 times'
        expect_in out "20 passes"
        expect_in out "The counts agree"
    done
    : >empty
    "${wordcount[@]}" empty >out
    expect_in out "nothing to time"
}

real_files_match_grep() {
    cat /usr/include/std*.h >some
    "${wordcount[@]}" --passes 1 some >out
    expect_in out "$(grep -aoE $'[A-Za-z0-9_\x80-\xff]+' some | wc -l) words"
    expect_in out "The counts agree"
}

large_input_is_counted_in_pieces() {
    seq 460000 >many
    "${wordcount[@]}" --threads 2 many >out
    expect_in out "one of 3 pieces"
    expect_in out "The counts agree"
}

# refuses MESSAGE ARGUMENT...
refuses() {
    if "${wordcount[@]}" "${@:2}" 2>errors; then
        fail "it accepted ${*:2}"
    fi
    expect_in errors "$1"
}

bad_input_is_explained() {
    refuses "cannot read absent: No such file or directory" absent
    refuses "cannot read .: Is a directory" .
    refuses "--threads takes a number from 1 to 10000, not '0'" --threads 0
    refuses "usage:" --unknown
}

each_row_has_a_verdict() {
    echo 'one two two' >some
    "${wordcount[@]}" --threads 2 --passes 1 some >out
    local ratio='[0-9.]+x' even='[0-9]*[02468]'
    for locks in 1 1024; do
        grep -qE "^ *$locks +$even .* $ratio +$ratio to $ratio +(faster|slower|a tie)$" out ||
            fail "no verdict from an even number of pairs for $locks locks in: $(cat out)"
    done
}

# The remaining cases are given wordcount_verdict as their command, and time nothing.

# concludes TEXT SPEED_UP...
concludes() {
    expect_same "the conclusion from ${*:2}" "$("${wordcount[@]}" "${@:2}")" "$1"
}

steady_difference_wins_despite_outliers() {
    concludes "1.07 in 1.05 to 1.09: faster" 1.07 0.2 1.05 1.09 9 1.06 1.08 1.07 1.07 1.07
    concludes "0.9 in 0.88 to 0.92: slower" 0.9 0.2 0.88 0.92 9 0.89 0.91 0.9 0.9 0.9
}

interval_that_includes_one_is_a_tie() {
    concludes "1.25 in 0.9 to 1.5: a tie" 0.9 1.1 1.2 1.3 1.4 1.5
    concludes "1.25 in 1 to 1.5: a tie" 1 1.1 1.2 1.3 1.4 1.5
    concludes "0.75 in 0.5 to 1.1: a tie" 0.5 0.6 0.7 0.8 0.9 1.1
}

small_difference_is_a_tie() {
    concludes "1.02 in 1.02 to 1.02: a tie" 1.02{,,,,,}
    concludes "0.98 in 0.98 to 0.98: a tie" 0.98{,,,,,}
    concludes "1.04 in 1.04 to 1.04: faster" 1.04{,,,,,}
    concludes "0.96 in 0.96 to 0.96: slower" 0.96{,,,,,}
}

# Each sample is its own rank.
interval_is_that_of_the_sign_test() {
    concludes "5 in 2 to 8: faster" {9..1}
    concludes "15.5 in 10 to 21: faster" {30..1}
    concludes "100.5 in 86 to 115: faster" {200..1}
}

"$1"
