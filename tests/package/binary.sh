#!/bin/bash
# What the installed libraries offer to the linker, and ask of it.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

shared=$LIBDIR/liblatchkey.so

exports_only_our_names() {
    nm --dynamic --defined-only --just-symbols "$shared" >exported
    nm --extern-only --defined-only --just-symbols "$LIBDIR/liblatchkey.a" >archived
    expect_in exported lk_mutex_lock@
    expect_in archived lk_mutex_lock
    if grep -vE '^(lk_|LATCHKEY_[0-9]+$)' exported archived; then
        fail "those names could clash with a program's"
    fi
}

is_versioned() {
    local major=${VERSION%%.*}
    expect_same "the soname" "$(dynamic_entries "$shared" SONAME)" "liblatchkey.so.$major"
    expect_same "the file" "$(basename "$(realpath "$shared.$major")")" "liblatchkey.so.$VERSION"
    if nm --dynamic --defined-only --just-symbols "$shared" | grep -vE '(^|@)LATCHKEY_'; then
        fail "those symbols have no version"
    fi
}

needs_only_libc() {
    # The dynamic loader is part of the C library.
    expect_same "what it needs" "$(dynamic_entries "$shared" NEEDED | grep -v '^ld-linux')" libc.so.6
}

"$@"
