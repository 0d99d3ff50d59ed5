#!/bin/sh
# Passes if the command exits with STATUS and prints a line that starts with TEXT.
# Usage: latchkey-expect.sh STATUS TEXT COMMAND...    CTest alone can check only one of the two.
wanted=$1
text=$2
shift 2

output=$("$@")
status=$?
printf '%s\n' "$output"

newline='
'
case $status$newline$output in
"$wanted$newline$text"* | "$wanted$newline"*"$newline$text"*) exit 0 ;;
esac
printf 'Expected exit status %s and a line that starts with "%s". The status was %s.\n' \
    "$wanted" "$text" "$status" >&2
exit 1
