#!/bin/bash
# Fails if a file of the library includes one from a layer above its own.
# Usage: layers.sh FILE...    Each is src/LAYER/...
set -euo pipefail

awk -v layers='arch port base sched wait lock chan fiber runtime' '
    function complain(what) { print FILENAME ":" FNR ": " what; failed = 1 }
    BEGIN { for (count = split(layers, names); count; count--) height[names[count]] = count }
    FNR == 1 {
        split(FILENAME, parts, "/")
        own = parts[2]
        if (!(own in height)) complain("is in no layer")
    }
    /^[ \t]*#[ \t]*include/ && match($0, /["<][^">]*/) {
        path = substr($0, RSTART + 1, RLENGTH - 1)
        split(path, parts, "/")
        if (path ~ /(^|\/)\.\.?\//)
            complain("includes " path ", which hides its layer")
        else if ((parts[1] in height) && (own in height) && height[parts[1]] > height[own])
            complain("includes " path ", but " parts[1] " is above " own)
    }
    END { exit failed }' "$@"
