#!/bin/bash
# Programs built with -fsanitize=thread, against the library as it is installed.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

export TSAN_OPTIONS="halt_on_error=1 exitcode=66 atexit_sleep_ms=0"

# build COMPILER SOURCE: makes the programs `shared` and `static`.
build() {
    need "$1"
    "$1" -fsanitize=thread -O1 -g -I "$INSTALLED/include" -c "$here/$2" "$here/tsan_user.c"
    link_with shared "$1" -fsanitize=thread ./*.o -o shared
    link_with static "$1" -fsanitize=thread ./*.o -o static
}

# These runtimes cannot start where the kernel randomises more than 28 bits of an address.
launch=(setarch -R)
"${launch[@]}" true 2>/dev/null || launch=()

tsan_raises_no_false_alarm() {
    build "$1" tsan_right.c
    "${launch[@]}" ./shared
    "${launch[@]}" ./static
}

# reports WARNING CASE [KIND]
reports() {
    local warning=$1 program
    shift
    for program in shared static; do
        echo "$program $*"
        TSAN_OPTIONS+=" symbolize=0" "${launch[@]}" "./$program" "$@" 2>report || true
        expect_in report "WARNING: ThreadSanitizer: $warning"
    done
}

tsan_hides_no_real_fault() {
    build "$1" tsan_wrong.c
    for kind in mutex rwlock pi_mutex spin queue_spin; do
        reports "data race" different_locks "$kind"
        reports "data race" unlocked_access "$kind"
        reports "lock-order-inversion" inverted_order "$kind"
    done
    reports "data race" writing_reader
    reports "data race" shared_wait_queue
}

"$@"
