#!/bin/bash
# Runs every linter over every file that git does not ignore, and fails if any of them complains.
# Usage: lint.sh BUILD_DIRECTORY
set -euo pipefail

build=$(realpath -m "$1")
cd "$(dirname "$0")/.."
failed=()

# check NAME PATTERN... -- [XARGS_OPTION...] COMMAND...
check() {
    local name=$1 patterns=()
    shift
    while [[ $1 != -- ]]; do
        patterns+=("$1")
        shift
    done
    shift
    echo "$name"
    git ls-files -z --cached --others --exclude-standard -- "${patterns[@]}" |
        xargs -0 "$@" 2>&1 | sed '/^[0-9]* warnings\? generated\.$/d' || failed+=("$name")
}

check clang-format '*.c' '*.h' '*.cpp' '*.hpp' -- clang-format --dry-run --Werror
check layers 'src/*.[chS]' -- scripts/layers.sh
check shellcheck '*.sh' .ci/run -- shellcheck --external-sources --source-path=SCRIPTDIR
# gofmt succeeds even when it prints a difference.
check gofmt '*.go' -- bash -o pipefail -c 'gofmt -d "$@" | diff /dev/null -' gofmt
# One run for each directory, since each is a program with module names of its own.
for directory in bench tools verify; do
    check "mypy $directory" "$directory/*.py" -- mypy --strict --cache-dir "$build/mypy/$directory"
done

# Configuring is enough to tell clang-tidy each file's flags. For those that a test compiles, it guesses.
cmake -S . -B "$build" --log-level=WARNING -DLATCHKEY_BENCH=ON >/dev/null
bare_metal=(src/{port,runtime}/riscv_virt examples/kernel tests/kernel)
posix=(src/{port,runtime}/posix/'*.c' src/lock/pi_mutex_plain.c tests/ports/posix_port.c)
check clang-tidy '*.c' '*.cpp' "${bare_metal[@]/#/:!}" "${posix[@]/#/:!}" -- -n 1 -P "$(nproc)" \
    clang-tidy --quiet -p "$build" --extra-arg="-I$PWD/include"

cmake -S . -B "$build/posix" --log-level=WARNING -DLATCHKEY_PORT=posix >/dev/null
check "clang-tidy, POSIX port" "${posix[@]}" -- -n 1 -P "$(nproc)" clang-tidy --quiet -p "$build/posix"

# This is also clang's check of the bare-metal source, which only gcc builds.
riscv=(--target=riscv64-unknown-elf -march=rv64imac -ffreestanding -std=c11 -DLK_PORTABLE_SELF
    -DLK_MEASURE_MASKING -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Wstrict-prototypes
    -Iinclude -Isrc -Isrc/arch/riscv64 -Isrc/port/riscv_virt -Isrc/port/riscv_virt/include -Itests/support)
check "clang-tidy, bare metal" "${bare_metal[@]/%//*.c}" -- \
    -P "$(nproc)" -I FILE clang-tidy --quiet FILE -- "${riscv[@]}"

if ((${#failed[@]})); then
    printf 'lint failed: %s\n' "${failed[@]}" >&2
    exit 1
fi
