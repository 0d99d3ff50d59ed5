#!/bin/bash
# The explorer, from the installed and moved tree.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

lkey_explores_pthreads() {
    cp "$root"/examples/broken/{09b_opposite_orders.c,lists.h,pair.h} .
    explores 0 "COMPLETE: no fault" 09b_opposite_orders.c -- -DREPAIRED
    explores 1 "FAULT: deadlock" 09b_opposite_orders.c
    grep -qE 'T2 +at 09b_opposite_orders.c:[0-9]+ waits for free_lock' report ||
        fail "the report does not give the line and the lock: $(cat report)"
    explores 1 "FAULT: deadlock" --replay "$(sed -n 's/.*--replay //p' report)" 09b_opposite_orders.c
}

lkey_explores_latchkey() {
    need "$1"
    CC=$1 explores_latchkey
}

# The page must be well formed, and must not fall behind the command.
manual_names_every_option() {
    need man
    MANWIDTH=200 man --warnings -M "$INSTALLED/share/man" lkey >page 2>warnings
    expect_same "what man says of the page" "$(cat warnings)" ""
    "$INSTALLED/bin/lkey" explore --help | grep -oE -- '--[a-z][a-z-]+' >options
    while read -r option; do
        expect_in page "$option"
        expect_in "$root/docs/explorer.md" "$option"
    done <options
    expect_same "the version" "$("$INSTALLED/bin/lkey" --version)" "lkey $VERSION"
}

# refuses ARGUMENTS MESSAGE
refuses() {
    mkdir -p project
    printf '%s\n' 'cmake_minimum_required(VERSION 3.21)' 'project(wrong C)' \
        'find_package(latchkey REQUIRED)' "latchkey_add_exploration($1)" >project/CMakeLists.txt
    if cmake -S project -B build -DCMAKE_PREFIX_PATH="$INSTALLED" 2>errors; then
        fail "the helper accepted: $1"
    fi
    tr -s ' \n' ' ' <errors >message
    expect_in message "$2"
}

cmake_helper_explains_misuse() {
    refuses "t" "needs SOURCES"
    refuses "t a.c" "unexpected arguments: a.c"
    refuses "t SOURCES a.c EXPECT" "EXPECT needs"
    refuses "t SOURCES a.c EXPECT CLEAN" "not: CLEAN"
    refuses "t SOURCES a.c EXPECT FAULT data race" "not: FAULT data race"
}

"$@"
