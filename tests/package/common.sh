# shellcheck shell=bash
# Sourced by each script of cases. A case is a function, run in an empty directory.
set -euo pipefail
export LC_ALL=C

here=$(realpath "$(dirname "$0")")
root=$(realpath "$here/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export here root

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Skips the case on a machine without these tools. `make test` installs them all on Debian.
need() {
    for tool in "$@"; do
        command -v "$tool" >/dev/null || {
            echo "skipped: $tool is not installed"
            exit 77
        }
    done
}

# expect_in FILE TEXT
expect_in() {
    grep -qF -- "$2" "$1" || fail "expected '$2' in: $(cat "$1")"
}

# expect_same WHAT ACTUAL EXPECTED
expect_same() {
    [[ $2 == "$3" ]] || fail "$1 is '$2', not '$3'"
}

# dynamic_entries FILE TAG, such as NEEDED
dynamic_entries() {
    objdump -p "$1" | awk -v tag="$2" '$1 == tag { print $2 }'
}

# link_with shared|static COMPILER ARGUMENT...: compiles and links as docs/install.md says to.
link_with() {
    local kind=$1 cflags libs
    shift
    need pkg-config
    export PKG_CONFIG_LIBDIR=$LIBDIR/pkgconfig
    read -ra cflags <<<"$(pkg-config --cflags latchkey)"
    if [[ $kind == static ]]; then
        read -ra libs <<<"-Wl,-Bstatic $(pkg-config --static --libs latchkey) -Wl,-Bdynamic"
    else
        read -ra libs <<<"$(pkg-config --libs latchkey) -Wl,-rpath,$LIBDIR"
    fi
    "$@" -Wall -Wextra -Werror "${cflags[@]}" "${libs[@]}"
}

# explores STATUS TEXT ARGUMENT...: runs the installed lkey explore, and leaves its output in report.
explores() {
    local status=0
    "$INSTALLED/bin/lkey" explore "${@:3}" >report || status=$?
    cat report
    expect_same "the status of lkey explore ${*:3}" "$status" "$1"
    expect_in report "$2"
}

explores_latchkey() {
    explores 0 "COMPLETE: no fault" "$here/consumer/explored.c"
    explores 1 "FAULT: data race" "$here/consumer/explored.c" -- -DFORGET
    expect_in report "in lk_mutex_lock"
}
