#!/bin/bash
# A process has one wait table, however many copies of the library it holds.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

for kind in static shared; do
    link_with "$kind" cc -O1 -shared -fPIC "$here/plugin.c" -o "$kind.so"
done

plugins_share_one_table() {
    cp static.so another_static.so
    cc -I "$INSTALLED/include" "$here/plugin_host.c" -pthread -ldl -o host
    ./host ./static.so ./another_static.so
    ./host ./static.so ./shared.so
    ./host ./shared.so ./static.so
}

static_program_shares_its_table() {
    link_with static cc "$here/plugin_host.c" "$here/plugin.c" -ldl -o host
    ./host self ./shared.so
    ./host self ./static.so
}

# A plug-in's thread-locals are in one block with those of a static library inside it.
plugin_with_many_thread_locals_loads() {
    echo '__thread char scratch[65536];' >locals.c
    for kind in static shared; do
        link_with "$kind" cc -O1 -shared -fPIC "$here/plugin.c" locals.c -o "large_$kind.so"
    done
    cc -I "$INSTALLED/include" "$here/plugin_host.c" -pthread -ldl -o host
    ./host ./large_static.so ./large_shared.so
    ./host ./large_shared.so ./large_static.so
}

# The program has only a mutex, and wakes fibers whose scheduler is in the plug-in.
program_without_fibers_wakes_a_plugins() {
    [[ $PORT == linux ]] || exit 77
    echo '__thread char scratch[65536];' >locals.c
    link_with static cc -O2 "$here/late_fibers.c" -ldl -o host
    cc -O2 -I "$INSTALLED/include" -DBARE_HOST "$here/late_fibers.c" -pthread -ldl -o bare_host
    for kind in static shared; do
        link_with "$kind" cc -O2 -shared -fPIC -DPLUGIN "$here/late_fibers.c" locals.c -o fibers.so
        ./host ./fibers.so
        ./bare_host ./fibers.so
    done
}

# A thread's first use may be in a signal handler or an allocator, and it may outlive the plug-in.
first_use_of_a_plugin_allocates_nothing() {
    [[ $PORT == linux ]] || exit 77
    echo '__thread char scratch[65536];' >locals.c
    echo '{ global: module; local: *; };' >hidden.map
    link_with static cc -O1 -shared -fPIC "$here/plugin.c" locals.c -Wl,--version-script=hidden.map -o large.so
    cc -I "$INSTALLED/include" "$here/first_use.c" -pthread -ldl -o host
    ./host ./large.so
    ./host ./shared.so
}

library_that_is_there_from_the_start_keeps_the_fast_paths() {
    [[ $PORT == linux ]] || exit 77
    printf '#include <latchkey.h>\nint main(void) { return !lk_self_offset; }\n' >main.c
    cc -I "$INSTALLED/include" main.c ./static.so -o program
    ./program || fail "lk_self has no fixed place"
}

# Registering for membarrier makes a process that has threads wait for the kernel.
late_load_registers_only_if_asked() {
    [[ $PORT == linux ]] || exit 77
    cc "$here/late_load.c" -pthread -ldl -o host
    [[ $(./host ./shared.so alone) == registered ]] || exit 77
    expect_same "beside a thread" "$(./host ./shared.so)" "not registered"
    expect_same "if asked" "$(LATCHKEY_MEMBARRIER=1 ./host ./shared.so)" registered
}

"$@"
