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
    echo '__thread char scratch[65536];' >locals.c
    link_with static cc -O2 "$here/late_fibers.c" -ldl -o host
    cc -O2 -I "$INSTALLED/include" -DBARE_HOST "$here/late_fibers.c" -pthread -ldl -o bare_host
    for kind in static shared; do
        link_with "$kind" cc -O2 -shared -fPIC -DPLUGIN "$here/late_fibers.c" locals.c -o fibers.so
        ./host ./fibers.so
        ./bare_host ./fibers.so
    done
}

# Registering for membarrier makes a process that has threads wait for the kernel.
late_load_registers_only_if_asked() {
    cc "$here/late_load.c" -pthread -ldl -o host
    [[ $(./host ./shared.so alone) == registered ]] || exit 77
    expect_same "beside a thread" "$(./host ./shared.so)" "not registered"
    expect_same "if asked" "$(LATCHKEY_MEMBARRIER=1 ./host ./shared.so)" registered
}

"$@"
