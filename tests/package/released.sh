#!/bin/bash
# Programs that were built against a release keep working with today's library.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

released_symbols_are_exported() {
    [[ $PORT == linux ]] || exit 77
    nm --dynamic --defined-only --just-symbols "$LIBDIR/liblatchkey.so" | sort >exported
    expect_same "what is missing" "$(comm -23 "$here/released-symbols.txt" exported)" ""
}

# The torture test uses every inline path, under contention.
released_headers_work() {
    local release=$1
    need git
    git -C "$root" cat-file -e "$release" 2>/dev/null || {
        echo "skipped: this copy lacks the history"
        exit 77
    }
    git -C "$root" archive "$release" include tests | tar x
    cc -O1 -D_GNU_SOURCE -DTEST_SKIP_STATUS=77 -I include -I tests/support -I tests/linux/support \
        tests/torture/*.c tests/support/*.c tests/linux/support/{pi_kinds,sandbox,threads}.c \
        -L "$LIBDIR" -llatchkey "-Wl,-rpath,$LIBDIR" -pthread -o torture
    ./torture --seconds 1 --seed 3
}

"$@"
