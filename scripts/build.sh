#!/bin/bash
# Configures a build directory and builds the targets in it, or everything.
# Usage: build.sh [-CMAKE_OPTION...] DIRECTORY [TARGET...]
set -euo pipefail

options=()
while [[ $1 == -* ]]; do
    options+=("$1")
    shift
done
directory=$1
shift

root=$(dirname "$0")/..
if ! command -v cmake >/dev/null; then
    echo "CMake is missing. On Debian: scripts/need-packages.sh scripts/packages/build.txt" >&2
    exit 1
fi
if command -v ninja >/dev/null; then
    export CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja}
fi
unset MAKEFLAGS

cmake -S "$root" -B "$directory" --log-level=WARNING "${options[@]}"
cmake --build "$directory" --parallel "$(nproc)" --target "${@:-all}"
