#!/bin/bash
# Large programs that look under their locks or close a sandbox work under lkey run.
# shellcheck source=../package/common.sh
source "$(dirname "$0")/../package/common.sh"

# Runs a browser with no network, and not as root, which its sandbox refuses.
browse() {
    need "$1" unshare setpriv
    DESTDIR='' cmake --install "$BUILD_DIR/tools" --prefix "$work/tools" >/dev/null
    echo '<h1>Hello</h1>' >page.html
    chmod -R a+rwX .
    local alone=(unshare --map-current-user --net)
    ((EUID != 0)) || alone=(unshare --net setpriv --reuid=nobody --regid=nogroup --clear-groups)
    if ! "${alone[@]}" true; then
        echo "skipped: cannot make a network namespace"
        exit 77
    fi
    env -i PATH=/usr/bin:/bin "HOME=$work" "${alone[@]}" tools/bin/lkey run -- "$@" \
        "file://$work/page.html" >log 2>&1 || fail "$(cat log)"
    [[ -s page.png ]] || fail "no picture: $(cat log)"
    ! grep "cannot be preloaded" log || fail "it ran without the drop-in"
}

case_firefox() {
    browse firefox-esr --headless --screenshot "$work/page.png"
}

case_chromium() {
    browse chromium --headless --disable-gpu "--screenshot=$work/page.png"
}

case_java_with_timed_waits() {
    need java
    expect_same "the output" "$("$LKEY" run java "$here/TimedWaits.java")" "4000 items"
}

case_faked_clock_in_either_order() {
    need faketime python3
    # Starting a thread waits for the interpreter's lock, on a condition variable with a timeout.
    local script=(/usr/bin/python3 "$here/python_threads.py" 20) expected
    expected=$("${script[@]}")
    for shift in +1d -1d; do
        expect_same "the output" "$(faketime -f "$shift" "$LKEY" run "${script[@]}")" "$expected"
        expect_same "the output" "$("$LKEY" run faketime -f "$shift" "${script[@]}")" "$expected"
    done
}

"case_$1"
