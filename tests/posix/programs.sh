#!/bin/bash
# Real programs give the same output under lkey run as they do without it.
# shellcheck source=../package/common.sh
source "$(dirname "$0")/../package/common.sh"

# Put before a command. Empty in the plain run.
run=()

# same FUNCTION: calls it both ways, each in a new directory, and compares what it prints.
same() {
    mkdir plain ours
    (cd plain && "$1" >../plain.out)
    run=(env LD_DEBUG=bindings "LD_DEBUG_OUTPUT=$work/bindings" "$LKEY" run --)
    cd ours
    "$1" >../ours.out
    cd ..
    [[ -s plain.out ]] || fail "the plain run printed nothing"
    cmp plain.out ours.out || fail "the outputs differ"
    # shellcheck disable=SC2016 # the linker's quotation mark
    grep -qE 'to [^ ]*/liblatchkey-preload.so .*`pthread_mutex_lock. \[GLIBC' bindings.* ||
        fail "the program did not use the drop-in"
}

numbers() {
    seq "$1" | rev
}

run_pigz() {
    numbers 500000 | "${run[@]}" pigz -n -p 8 -b 32 | tee packed
    "${run[@]}" pigz -d <packed
}

run_xz() {
    numbers 300000 | "${run[@]}" xz -1 -T 8 --block-size=64KiB | tee packed
    "${run[@]}" xz -d -T 8 <packed
}

run_sort() {
    numbers 600000 >lines
    "${run[@]}" sort --parallel=8 -S 200M lines
}

run_git() {
    export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
    git init -q .
    numbers 200000 | split -l 500
    "${run[@]}" git add .
    "${run[@]}" git grep --threads=8 -n 777
    git ls-files -s | cut -d ' ' -f 2 |
        "${run[@]}" git pack-objects -q --threads=8 --stdout >all.pack
    "${run[@]}" git index-pack --threads=8 all.pack >/dev/null
    git show-index <all.idx | cut -d ' ' -f 2
}

run_python3() {
    # Not a wrapper script, which would be the one to use the drop-in.
    "${run[@]}" "$(python3 -c 'import sys; print(sys.executable)')" "$here/python_threads.py" 500
}

run_memcached() {
    need python3
    python3 "$here/memcached_load.py" 50 "${run[@]}" memcached | sed -n 1p
}

run_db_bench() {
    need ldb
    "${run[@]}" db_bench --db=db --benchmarks=fillseq,readrandom --threads=4 --num=5000 --seed=1 \
        --write_buffer_size=262144 --compression_type=none >report 2>errors || fail "$(cat errors)"
    grep -o '(5000 of 5000 found)' report
    ldb --db=db --hex scan
}

run_jemalloc() {
    local library
    library=$(cc -print-file-name=libjemalloc.so.2)
    [[ -e $library ]] || need libjemalloc.so.2
    MALLOC_CONF=narenas:1,tcache:false,background_thread:true,stats_print:true \
        LD_PRELOAD=$library "${run[@]}" "$INDEXER" 2000 2>statistics
    expect_in statistics "jemalloc statistics"
}

run_kccachetest() {
    "${run[@]}" kccachetest wicked -th 8 -capcnt 1000 5000 | grep -x ok
}

run_sysbench() {
    "${run[@]}" sysbench mutex --threads=8 --mutex-num=1 --mutex-loops=20 run |
        grep 'number of events'
}

[[ $1 == jemalloc ]] || need "$1"
same "run_$1"
