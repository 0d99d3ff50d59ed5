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
