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

"$1"
