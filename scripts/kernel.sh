#!/bin/bash
# Builds and runs the bare-metal port under QEMU.
# Usage: kernel.sh boot|test BUILD HARTS CPU    the example kernel, or the tests
#        kernel.sh check BUILD                  costs, sizes, stack bounds and an outside project
#        kernel.sh sabotage BUILD               the tests must fail without the guard or the masking
set -euo pipefail

root=$(realpath "$(dirname "$0")/..")
action=$1
build=$(realpath -m "$2")
harts=${3:-1}
cpu=${4:-riscv64}
tools=riscv64-unknown-elf
limit=${KERNEL_SECONDS:-120}

fail() {
    echo "kernel: $*" >&2
    exit 1
}

[[ $harts =~ ^[1-8]$ ]] || fail "HARTS must be from 1 to 8, not \"$harts\""

# choose CPU: sets the toolchain and the emulator.
choose() {
    cpu=$1
    case $cpu in
    riscv64) toolchain=riscv-virt qemu=(qemu-system-riscv64 -machine virt -bios none) ;;
    riscv32) toolchain=riscv32-virt qemu=(qemu-system-riscv32 -machine virt -bios none) ;;
    cortex-m3) toolchain=$cpu qemu=(qemu-system-arm -machine mps2-an385 -semihosting) ;;
    cortex-m4f) toolchain=$cpu qemu=(qemu-system-arm -machine mps2-an386 -semihosting) ;;
    *) fail "CPU must be riscv64, riscv32, cortex-m3 or cortex-m4f, not \"$cpu\"" ;;
    esac
    qemu+=(-nic none -display none)
    # Time is a count of instructions, whatever else the host is doing.
    exactly=(-icount "shift=0,sleep=off")
    [[ $cpu != cortex* ]] || exactly=(-icount "shift=6,sleep=off")
}

choose "$cpu"
[[ $harts == 1 || $cpu == riscv64 ]] || fail "only riscv64 runs on several harts"

# configure SOURCE CONFIG [OPTION...] DIRECTORY [TARGET...]
configure() {
    local source=$1 config=$2 flags
    shift 2
    read -ra flags <<<"${CMAKE_FLAGS:-}"
    "$source/scripts/build.sh" "--toolchain=$source/cmake/$toolchain.cmake" "${flags[@]}" \
        -DCMAKE_BUILD_TYPE=MinSizeRel "-DLATCHKEY_CONFIG=$config" "$@" >"$build/log" ||
        { cat "$build/log"; fail "the $config build failed"; }
}

# run HARTS KERNEL [QEMU_OPTION...]: the UART is standard input and output.
run() {
    timeout "$limit" "${qemu[@]}" -monitor none -serial stdio -smp "$1" -kernel "${@:2}" \
        2> >(grep -v 'has no peer' >&2)
}

# expect STATUS TEXT INPUT HARTS KERNEL [QEMU_OPTION...]
expect() {
    local output status=0
    output=$(printf '%b' "$3" | run "${@:4}") || status=$?
    [[ $status == "$1" && $output == *"$2"* ]] ||
        fail "$5 should print \"$2\" and exit with $1, but exited with $status after:"$'\n'"$output"
}

# run_cases HARTS DIRECTORY
run_cases() {
    local status=0
    seq 400 | run "$1" "$2/tests/kernel/cases" >"$2/cases.log" || status=$?
    tail -n "$((status ? 3 : 1))" "$2/cases.log"
    ((status != 124)) || echo "kernel: the case above hung"
    return "$status"
}

test_kernels() {
    run_cases "$harts" "$1" || fail "the tests failed on $harts hart(s)"
    expect 134 '"main" locks the lock at 0x' r "$harts" "$1/tests/kernel/misuse"
    expect 134 'blocks inside a signal or interrupt handler' b "$harts" "$1/tests/kernel/misuse"
    expect 134 '"greedy" has overflowed its stack' o "$harts" "$1/tests/kernel/misuse"
    expect 0 'priority 10 (its own is 2), running' 'ps\ninvert\nquit\n' "$harts" \
        "$1/examples/kernel/kernel"
    # Far more than the console's pipe holds, so that the last byte is likely to find it full.
    expect 0 '> quit' "$(printf 'ps\\n%.0s' {1..600})quit\\n" "$harts" "$1/examples/kernel/kernel"
    ((harts > 1)) || run 1 "$1/tests/kernel/exact" "${exactly[@]}" </dev/null ||
        fail "the tests under aimed interrupts failed"
    [[ $cpu == cortex* ]] || return 0
    run 1 "$1/tests/kernel/systick" -icount shift=5,sleep=off </dev/null || fail "the tests of the clock failed"
    expect 0 '' o 1 "$1/tests/kernel/vendor" "${exactly[@]}"
    expect 134 'more urgent than 0x40' u 1 "$1/tests/kernel/vendor" "${exactly[@]}"
}

count_atomics() {
    # Decoded as if the processor had them.
    "$tools-objcopy" -O binary -j .text "$1" "$build/text.bin"
    "$tools-objdump" -D -b binary -m riscv:rv64 "$build/text.bin" | grep -cE $'\t(amo[a-z]+|lr|sc)[.]' ||
        true
}

# bound_stack DIRECTORY
bound_stack() {
    "$root/scripts/stack-bound.py" "$1/src" "$cpu" "$(run 1 "$1/tests/kernel/least" </dev/null)"
}

# try_build_type TYPE CPU CONFIG [TARGET...]
try_build_type() {
    choose "$2"
    configure "$root" "$3" "-DCMAKE_BUILD_TYPE=$1" "$build/$2-$1" smallest least "${@:4}"
    expect 0 '' '' 1 "$build/$2-$1/tests/kernel/smallest"
    bound_stack "$build/$2-$1" >/dev/null
    echo "$2, $3: a $1 build boots, and its calls fit the least stack"
}

# measure DIRECTORY
measure() {
    local kernels=$1/tests/kernel
    expect 0 '' '' 1 "$kernels/smallest"
    echo "$(basename "$1"):"
    {
        "$tools-size" -A "$kernels/smallest" | awk '$1 == ".text" { print "smallest kernel: " $2 " bytes of code" }'
        for kernel in costs measure; do
            [[ ! -f $kernels/$kernel ]] || run 1 "$kernels/$kernel" "${exactly[@]}" </dev/null
        done
        bound_stack "$1"
    } | sed 's/^/  /'
}

# install_and_boot DIRECTORY HARTS
install_and_boot() {
    local prefix=$build/installed outside=$build/outside
    rm -rf "$prefix" "$outside"
    cmake --install "$1" --prefix "$prefix" >/dev/null
    cmake -S "$root/tests/kernel/outside" -B "$outside" --toolchain "$prefix/lib/latchkey/$toolchain.cmake" \
        "-DCMAKE_PREFIX_PATH=$prefix" >/dev/null
    cmake --build "$outside" >/dev/null
    expect 0 '' '' "$2" "$outside/kernel"
    expect 0 '' '' "$2" "$outside/kernel_cpp"
    echo "  an outside project in C and C++ builds against the installed copy, and boots"
}

check() {
    for config in multiprocessor uniprocessor single_thread; do
        configure "$root" "$config" "$build/$cpu-$config"
    done
    (($(count_atomics "$build/riscv64-multiprocessor/tests/kernel/cases") > 0)) ||
        fail "the search for atomic instructions cannot see them"
    for kernel in tests/kernel/cases examples/kernel/kernel; do
        (($(count_atomics "$build/riscv64-uniprocessor/$kernel") == 0)) ||
            fail "the uniprocessor build of $kernel has atomic instructions"
    done
    echo "uniprocessor: no atomic instruction"

    local code
    code=$("$tools-objdump" -d --no-show-raw-insn "$build/riscv64-single_thread/tests/kernel/liblock_and_unlock.a" |
        sed -n 's/^ *[0-9a-f]*:\t//p')
    [[ $code == ret ]] || fail "with one thread, locks compile to: $code"
    expect 134 'the only thread waits' '' 1 "$build/riscv64-single_thread/tests/kernel/alone"
    echo "single_thread: locks compile to nothing"

    measure "$build/riscv64-multiprocessor"
    install_and_boot "$build/riscv64-multiprocessor" 2
    for each in riscv64 riscv32 cortex-m3 cortex-m4f; do
        choose "$each"
        configure "$root" uniprocessor "$build/$cpu-uniprocessor"
        measure "$build/$cpu-uniprocessor"
        install_and_boot "$build/$cpu-uniprocessor" 1
    done
    choose riscv64
    configure "$root" uniprocessor -DLATCHKEY_{REPORTS=OFF,PRIORITIES=4,TABLE_BITS=2,INTERRUPTS=16} \
        "$build/lean" smallest costs least
    measure "$build/lean"
    try_build_type Debug riscv64 uniprocessor
    try_build_type Debug cortex-m4f uniprocessor all
    configure "$root" uniprocessor -DLATCHKEY_BOARD=none "$build/no-board"
    echo "$cpu: it builds with no board"
    try_build_type Release riscv64 multiprocessor
}

# sabotage WHAT CONFIG HARTS SED_SCRIPT
sabotage() {
    local copy=$build/sabotaged file=src/port/bare/port_types.h
    rm -rf "$copy"
    mkdir "$copy"
    cp -r "$root"/{CMakeLists.txt,boards,cmake,examples,include,scripts,src,tests} "$copy"
    sed -i "$4" "$copy/$file"
    ! cmp -s "$root/$file" "$copy/$file" || fail "nothing in $file matches $4"
    configure "$copy" "$2" "$copy/build" cases
    ! limit=40 run_cases "$3" "$copy/build" || fail "the tests pass without $1"
    echo "The tests fail without $1, as they should."
}

mkdir -p "$build"
config=multiprocessor
((harts > 1)) || config=uniprocessor
case $action in
boot)
    configure "$root" "$config" "$build/$cpu-$config" kernel
    echo "Type quit to leave, or press Ctrl-A and then X."
    exec "${qemu[@]}" -serial mon:stdio -smp "$harts" -kernel "$build/$cpu-$config/examples/kernel/kernel"
    ;;
test)
    configure "$root" "$config" "$build/$cpu-$config"
    test_kernels "$build/$cpu-$config"
    ;;
check) check ;;
sabotage)
    sabotage "the guard's spin lock" multiprocessor 4 's/while (lk_swap/while (0 \&\& lk_swap/'
    sabotage "the guard's masking" uniprocessor 1 's/guard->was = was;/lk_unmask(guard->was = was);/'
    ;;
*) fail "no such action: $action" ;;
esac
