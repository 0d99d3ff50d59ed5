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
for directory in bench scripts tools verify; do
    check "mypy $directory" "$directory/*.py" -- mypy --strict --cache-dir "$build/mypy/$directory"
done

# Configuring is enough to tell clang-tidy each file's flags. For those that a test compiles, it guesses.
cmake -S . -B "$build" --log-level=WARNING -DLATCHKEY_BENCH=ON >/dev/null
bare_metal=(src/{port,runtime}/bare src/sched/alone.c boards examples/kernel tests/kernel)
posix=(src/{port,runtime}/posix/'*.c' src/lock/pi_mutex_plain.c tests/ports/posix_port.c)
check clang-tidy '*.c' '*.cpp' "${bare_metal[@]/#/:!}" "${posix[@]/#/:!}" -- -n 1 -P "$(nproc)" \
    clang-tidy --quiet -p "$build" --extra-arg="-I$PWD/include"

cmake -S . -B "$build/posix" --log-level=WARNING -DLATCHKEY_PORT=posix >/dev/null
check "clang-tidy, POSIX port" "${posix[@]}" -- -n 1 -P "$(nproc)" clang-tidy --quiet -p "$build/posix"

# This is also clang's check of the bare-metal source, which only gcc builds.
bare=(-std=c11 -Os -DLK_PORTABLE_SELF -DLK_MEASURE_MASKING -DLK_TABLE_BITS=4 -DLK_DEFAULT_STACK=16384
    -DLK_REPORTS=1 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Wstrict-prototypes
    -Iinclude -Isrc -Isrc/port/bare -Isrc/port/bare/include -Itests/support)
riscv=(-ffreestanding -Isrc/arch/riscv -Isrc/arch/riscv/include -Iboards/riscv_virt/include)
arm_only=(src/runtime/bare/cortex_m/'*.c' boards/mps2/'*.c' tests/kernel/{systick,vendor}.c)
alone_only=(src/sched/alone.c tests/kernel/exact.c)
tidy=(-P "$(nproc)" -I FILE clang-tidy --quiet FILE -- "${bare[@]}")
check "clang-tidy, 64-bit harts" {src/{port,runtime}/bare,boards,examples/kernel,tests/kernel}/'*.c' \
    "${arm_only[@]/#/:!}" "${alone_only[@]/#/:!}" -- \
    "${tidy[@]}" --target=riscv64-unknown-elf -march=rv64imac "${riscv[@]}"
check "clang-tidy, one 32-bit hart" "${alone_only[@]}" src/runtime/bare/{host,stacks,riscv/trap}.c -- \
    "${tidy[@]}" --target=riscv32-unknown-elf -march=rv32imc -DLK_UNIPROCESSOR "${riscv[@]}"
check "clang-tidy, Cortex-M" "${arm_only[@]}" -- "${tidy[@]}" --target=thumbv7em-none-eabihf \
    -DLK_UNIPROCESSOR -Isrc/arch/cortex_m -Iboards/mps2/include -isystem /usr/include/newlib

if ((${#failed[@]})); then
    printf 'lint failed: %s\n' "${failed[@]}" >&2
    exit 1
fi
