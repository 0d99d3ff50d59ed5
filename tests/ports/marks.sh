#!/bin/bash
# The control-flow protection marks of a program that links the static library. The links are
# partial, since the C library's own objects may be unmarked.
# shellcheck source=../package/common.sh
source "$(dirname "$0")/../package/common.sh"

skip() {
    echo "skipped: $*"
    exit 77
}

case $PROTECTION in
-fcf-protection*) every="IBT, SHSTK" landing_pads=IBT ;;
-mbranch-protection*) every="BTI, PAC" landing_pads=BTI ;;
*) skip "the build chooses no protection for this processor, or leaves it to CMAKE_C_FLAGS" ;;
esac

# marks_with FUNCTION...
marks_with() {
    echo 'int main(void) { return 0; }' | "$CC" "$PROTECTION" -c -x c - -o main.o
    "$("$CC" -print-prog-name=ld)" -r "${@/#/--require-defined=}" main.o "$ARCHIVE" -o linked.o
    "$READELF" --notes linked.o | sed -n 's/.* feature: //p'
}

locks_keep_every_mark() {
    expect_same "what is marked" "$(marks_with lk_{mutex,pi_mutex,spl_spin}_lock lk_rwlock_rdlock \
        lk_{cond,sem,barrier}_wait lk_once_call lk_select lk_pipe_read lk_spl_attach)" "$every"
}

fibers_keep_only_the_landing_pad_mark() {
    [[ $PORT == linux ]] || skip "this port has no fibers"
    expect_same "what is marked" "$(marks_with lk_run lk_read)" "$landing_pads"
}

"$@"
