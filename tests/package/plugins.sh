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

"$@"
