# shellcheck shell=bash
# Sourced by an example's script of cases, which is called as: test.sh CASE COMMAND...
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/../../tests/package/common.sh"

example=("${@:2}")

# fails_with STATUS MESSAGE ARGUMENT...
fails_with() {
    local status=0
    "${example[@]}" "${@:3}" 2>errors || status=$?
    expect_same "the status" "$status" "$1"
    expect_in errors "$2"
}
