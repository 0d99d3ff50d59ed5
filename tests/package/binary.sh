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

one_mutex_links_nothing_of_the_runtime() {
    local code
    cat >one.c <<'END'
#include <latchkey.h>
static lk_mutex mutex;
int main(void) { lk_mutex_lock(&mutex); lk_mutex_unlock(&mutex); }
END
    link_with static cc -O2 one.c -o one
    ./one
    nm --defined-only --just-symbols one >linked
    expect_in linked lk_mutex_lock_slow
    if grep -E '^lk_(sched|host|runtime|ready|timer|donat|arch_switch|run$|spawn|chan)' linked; then
        fail "a mutex has no need of those"
    fi
    code=$(size --format=berkeley one | awk 'NR == 2 { print $1 }')
    ((code <= 32768)) || fail "it has $code bytes of code and constants"
}

layer_check_refuses_an_upward_include() {
    mkdir -p src/lock
    echo '#include "wait/table.h"' >src/lock/right.c
    echo '#include "chan/ring.h"' >src/lock/wrong.c
    "$root/scripts/layers.sh" src/lock/right.c
    if "$root/scripts/layers.sh" src/lock/*.c >report; then fail "the include passes"; fi
    expect_in report "src/lock/wrong.c:1: includes chan/ring.h, but chan is above lock"
}

"$@"
