#!/bin/bash
# user.c, built as users might: with a sanitizer against the ordinary library, or all in one with LTO.
# shellcheck source=../package/common.sh
source "$(dirname "$0")/../package/common.sh"

export TSAN_OPTIONS="halt_on_error=1 atexit_sleep_ms=0"
export ASAN_OPTIONS="detect_stack_use_after_return=1"

# Sanitizers cannot start where the kernel randomises more than 28 bits of an address.
launch=(setarch -R)
"${launch[@]}" true 2>/dev/null || launch=()

is_quiet() {
    "${launch[@]}" ./user 2>report || fail "$(cat report)"
    expect_same "what a correct program reports" "$(cat report)" ""
}

# sanitize SANITIZER MISTAKE: leaves what is said of the mistake in `report`.
sanitize() {
    "$CC" "-fsanitize=$1" -O1 -g -I "$root/include" "$here/user.c" "$LIBRARY" \
        "-Wl,-rpath,$(dirname "$LIBRARY")" -o user
    is_quiet
    if "${launch[@]}" ./user "$2" 2>report; then fail "the $2 is not reported"; fi
}

tsan_follows_fibers() {
    sanitize thread race
    expect_in report "ThreadSanitizer: data race"
    expect_in report "'racer'"
}

asan_follows_fibers() {
    sanitize address overrun
    expect_in report "AddressSanitizer: stack-buffer-overflow"
    expect_in report "'buffer'"
}

survives_link_time_optimisation() {
    local sources source inputs=() assembler=()
    read -ra sources <<<"$LIBRARY_SOURCES"
    local compile=("$CC" -O2 -D_GNU_SOURCE -pthread -I "$root/include" -I "$root/src"
        -I "$root/src/port/linux" -I "$root/src/arch/$(uname -m)")
    [[ $("$CC" --version) != *clang* ]] || assembler=(-fno-integrated-as)
    for source in "${sources[@]}"; do
        if [[ $source == *state.c ]]; then # as src/CMakeLists.txt does
            "${compile[@]}" "${assembler[@]}" -c "$root/src/$source" -o "${source//\//_}.o"
        else
            inputs+=("$root/src/$source")
        fi
    done
    "${compile[@]}" -flto "${inputs[@]}" ./*.o "$here/user.c" -o user
    is_quiet
}

"$@"
