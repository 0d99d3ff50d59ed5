#!/bin/bash
# What lkey run passes through, and what it refuses.
# shellcheck source=../package/common.sh disable=SC2016 # other shells expand those
source "$(dirname "$0")/../package/common.sh"

# Passes only on the drop-in.
probe=("$POSIX_TESTS" drop_in every_type_shows_its_owner)

# ends STATUS MESSAGE ARGUMENT...
ends() {
    local status=0
    "$LKEY" run "${@:3}" >out 2>errors || status=$?
    expect_same "the status of lkey run ${*:3}" "$status" "$1"
    expect_same "its output" "$(cat out)" ""
    [[ -z $2 ]] || expect_in errors "$2"
}

script() {
    printf '%s\n' "${@:2}" >"$1"
    chmod +x "$1"
}

case_probe_fails_without_the_drop_in() {
    if "${probe[@]}" 2>errors; then
        fail "the probe cannot tell glibc from the drop-in"
    fi
    expect_in errors libc.so
}

case_arguments_pass_through() {
    expect_same "the arguments" "$("$LKEY" run -- printf '[%s]' '' 'a b' -- --help '$x*')" \
        '[][a b][--][--help][$x*]'
    expect_same "the name" "$("$LKEY" run sh -c 'echo "$0"')" sh
}

case_streams_pass_through() {
    printf 'in\0put' >input
    "$LKEY" run -- sh -c 'cat; echo error >&2; echo third >&3' <input >out 2>errors 3>third
    cmp input out
    expect_same "the other streams" "$(cat errors third)" $'error\nthird'
    expect_same "the open files" "$("$LKEY" run -- ls /proc/self/fd)" "$(ls /proc/self/fd)"
}

case_exit_status_passes_through() {
    for status in 0 1 66 255; do
        ends "$status" "" -- sh -c "exit $status"
    done
    ends 143 "" -- sh -c 'kill -TERM $$'
}

case_signals_pass_through() {
    mkfifo ready
    "$LKEY" run -- bash -c 'trap "exit 9" USR1; echo $$ >ready; while :; do sleep 0.01; done' &
    expect_same "the process id" "$(cat ready)" $!
    kill -USR1 $!
    local status=0 masks=(grep -E '^Sig(Blk|Ign)' /proc/self/status)
    wait $! || status=$?
    expect_same "the status" "$status" 9
    trap '' HUP
    expect_same "the masks" "$("$LKEY" run -- "${masks[@]}")" "$("${masks[@]}")"
}

case_existing_preload_is_kept() {
    LD_PRELOAD=$PLUGIN "$LKEY" run -- cat /proc/self/maps >maps
    expect_in maps "$PLUGIN"
    LD_PRELOAD="$PLUGIN libm.so.6" "$LKEY" run -- "${probe[@]}"
    "$LKEY" run -- "$LKEY" run -- "${probe[@]}"
}

case_library_that_wraps_the_locks_sees_every_call_in_either_order() {
    need cc
    cc -shared -fPIC -D_GNU_SOURCE -x c -o counter.so - <<<'#include <dlfcn.h>
        int calls;
        int pthread_mutex_lock(void *mutex) {
            calls++;
            return ((int (*)(void *))dlsym(RTLD_NEXT, "pthread_mutex_lock"))(mutex);
        }'
    cc -pthread -x c -o program - <<<'#include <pthread.h>
        extern int calls __attribute__((weak));
        static pthread_mutex_t mutex;
        static void *take(void *unused) { return pthread_mutex_lock(&mutex), unused; }
        int main(void) {
            pthread_t thread;
            pthread_create(&thread, 0, take, 0);
            return pthread_join(thread, 0) || calls != 1;
        }'
    LD_PRELOAD=$work/counter.so:$PRELOAD ./program
    LD_PRELOAD=$PRELOAD:$work/counter.so ./program
}

case_program_may_replace_dlsym() {
    need cc
    cc -rdynamic -pthread -x c -o program - <<<'#include <pthread.h>
        #include <stdlib.h>
        static pthread_mutex_t mutex;
        void *dlsym(void *handle, const char *name) { abort(); }
        int main(void) { return pthread_mutex_lock(&mutex); }'
    "$LKEY" run ./program
}

case_descendant_on_musl_runs() {
    need musl-gcc
    musl-gcc -x c -o program - <<<'#include <pthread.h>
        static pthread_mutex_t mutex;
        int main(void) { return pthread_mutex_lock(&mutex) || !pthread_mutex_trylock(&mutex); }'
    "$LKEY" run sh -c ./program
}

case_sanitizers_work() {
    need cc
    echo '#include <pthread.h>
        static pthread_mutex_t mutex;
        static int count;
        static void *add(void *unused) {
            for (int i = 0; i < 1000; i++)
                pthread_mutex_lock(&mutex), count++, pthread_mutex_unlock(&mutex);
            return unused;
        }
        int main(void) {
            pthread_t thread;
            pthread_create(&thread, 0, add, 0);
            return add(0) || pthread_join(thread, 0) || count != 2000;
        }' >main.c
    for sanitizer in address thread; do
        cc -fsanitize=$sanitizer main.c -o program
        setarch -R "$LKEY" run ./program
    done
}

case_plain_preload_works() {
    LD_PRELOAD=$PRELOAD "${probe[@]}"
}

case_script_with_no_interpreter_is_passed_over_in_the_path() {
    mkdir stale fresh
    echo '#!/no/such/interpreter' >stale/tool
    printf '#!/bin/sh\necho fresh\n' >fresh/tool
    chmod +x stale/tool fresh/tool
    expect_same "the output" "$(PATH=$PWD/stale:$PWD/fresh "$LKEY" run tool)" fresh
}

case_scripts_and_their_children_are_covered() {
    script marked '#! /bin/sh -e' 'cd /; "$@"'
    script unmarked '"$@"'
    "$LKEY" run ./marked "${probe[@]}"
    "$LKEY" run ./unmarked "${probe[@]}"
    PATH=/nowhere::$PATH "$LKEY" run marked "${probe[@]}"
}

case_static_program_is_refused() {
    need cc
    echo 'int main(void) { return 0; }' >main.c
    cc -static main.c -o fixed
    cc -static-pie main.c -o movable
    script wrapper "#!$work/fixed"
    for program in fixed movable wrapper; do
        ends 2 "is statically linked" "./$program"
    done
    PATH=$work "$LKEY" run fixed 2>errors && fail "it ran from PATH"
    expect_in errors "is statically linked"
}

case_dynamic_linker_is_not_taken_for_a_static_program() {
    "$LKEY" run "$(ldd "$POSIX_TESTS" | grep -o '/[^ ]*/ld-linux[^ ]*')" "${probe[@]}"
}

case_other_architecture_is_refused() {
    cp /bin/true foreign
    printf '\267' | dd of=foreign bs=1 seek=18 conv=notrunc status=none
    ends 2 "another architecture" ./foreign
}

case_set_uid_program_is_refused() {
    cp /bin/true program
    chmod u+s program
    ends 0 "" ./program # its own user gains nothing
    if ! chown 65534:65534 program || [[ $(findmnt -no OPTIONS -T .) == *nosuid* ]]; then
        echo "skipped: cannot make a set-uid program of another user"
        exit 77
    fi
    chmod u+s program
    ends 2 "is set-uid" ./program
    chmod u-s,g+s program
    ends 2 "is set-gid" ./program
}

case_bad_commands_are_explained() {
    ends 2 "needs a program"
    ends 2 "needs a program" --
    ends 2 "unknown option --fast" --fast true
    ends 127 "cannot run no-such-program" no-such-program
    touch data
    ends 126 "Permission denied" ./data
    ends 126 "Permission denied" "$work"
    script orphan '#!/no/such/interpreter'
    ends 127 "cannot run ./orphan" ./orphan
}

case_installed_copy_works_after_a_move() {
    DESTDIR='' cmake --install "$BUILD_DIR/tools" --prefix "$work/first" >/dev/null
    mv first moved
    ln -s moved/bin/lkey link
    ./link run -- "${probe[@]}"
    ./link run -- cat /proc/self/maps >maps
    expect_in maps "$work/moved/"
    mv moved "with space"
    LKEY="with space/bin/lkey" ends 2 "has a space or a colon" true
    find "with space" -name liblatchkey-preload.so -delete
    mv "with space" bare
    LKEY=bare/bin/lkey ends 2 liblatchkey-preload.so true
}

"case_$1"
