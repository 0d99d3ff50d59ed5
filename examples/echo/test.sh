#!/bin/bash
# Tests of the echo server, on 127.0.0.1. Usage: test.sh CASE COMMAND...
# shellcheck source=../testing.sh
source "$(dirname "$0")/../testing.sh"

start() {
    local line
    mkfifo output
    "${example[@]}" --port 0 >output &
    child=$!
    trap 'kill -KILL "$child"; rm -rf "$work"' EXIT
    exec {output}<output
    read -r -u "$output" line
    expect_same "the greeting" "${line%:*}" "listening on 127.0.0.1"
    port=${line##*:}
}

# interrupt CONNECTIONS
interrupt() {
    kill -INT "$child"
    expect_same "the farewell" "$(timeout 30 cat <&"$output")" "stopped; connections served: $1"
    trap 'rm -rf "$work"' EXIT
    wait "$child" || fail "it ended with status $?"
}

# open_many COUNT: each is sent its own number, and they are read in the opposite order.
open_many() {
    local number fd line
    for ((number = 0; number < $1; number++)); do
        exec {fd}<>"/dev/tcp/127.0.0.1/$port"
        connections[number]=$fd
        echo "line $number" >&"$fd"
    done
    while ((number--)); do
        read -r -u "${connections[number]}" line
        expect_same "the echo" "$line" "line $number"
    done
}

each_connection_gets_its_own_bytes() {
    start
    open_many 100
    seq 1000000 >sent
    cat sent >&"${connections[0]}" &
    head --bytes "$(wc -c <sent)" <&"${connections[0]}" | cmp sent -
    interrupt 100
}

interrupt_ends_waiting_readers_and_writers() {
    start
    open_many 3
    # Nobody reads this echo, so the buffers fill both ways.
    if timeout 1 head --bytes 1G /dev/zero >&"${connections[0]}"; then
        fail "the buffers did not fill"
    fi
    interrupt 3
}

bad_input_is_explained() {
    start
    local in_use="Address already in use"
    if grep -q ld-musl "${example[-1]}"; then in_use="Address in use"; fi
    fails_with 1 "cannot listen on 127.0.0.1:$port: $in_use" --port "$port"
    fails_with 2 "to 65535, not '65536'" --port 65536
    fails_with 2 "--address takes an IPv4 address, not '127.0.0.256'" --address 127.0.0.256
    fails_with 2 "usage:" extra
    interrupt 0
}

"$1"
