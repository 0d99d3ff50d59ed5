#!/bin/bash
# Installs whichever of the listed Debian packages are missing, or prints the command that does.
# Usage: need-packages.sh LIST...    Each list is a file of package names; # starts a comment.
set -euo pipefail

names=$(sed 's/#.*//' "$@" | xargs -n 1 | sort -u)
mapfile -t wanted <<<"$names"

if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
    echo "This is not Debian, so assuming that you have the equivalents of: ${wanted[*]}" >&2
    exit 0
fi

# What an installed package provides counts as installed.
installed=$(dpkg-query --show --showformat '${db:Status-Status} ${Package} ${Provides}\n' |
    sed -n 's/^installed //p' | tr -s ', ' '\n')
missing=()
for package in "${wanted[@]}"; do
    grep -qxF -- "$package" <<<"$installed" || missing+=("$package")
done
((${#missing[@]})) || exit 0

sudo=()
((EUID == 0)) || sudo=(sudo)
install=(apt-get install -y --no-install-recommends "${missing[@]}")

give_up() {
    local prefix=${sudo[*]:+sudo }
    printf '%s\n' "Cannot install the missing packages: $1. Run this, then try again:" "" \
        "    ${prefix}apt-get update && $prefix${install[*]}" "" >&2
    exit 1
}

as_root() {
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive "$@"
}

echo "Missing Debian packages: ${missing[*]}"
if ((EUID != 0)); then
    command -v sudo >/dev/null || give_up "you are not root and there is no sudo"
    # Ask for a password only where somebody can type one.
    sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo true; } || give_up "sudo refused"
fi

# The package lists may be absent, which a dry run shows, or stale, which only a download does.
if "${install[@]}" --simulate &>/dev/null && as_root "${install[@]}" -qq; then
    exit 0
fi
as_root apt-get update -qq || give_up "apt-get update failed"
as_root "${install[@]}" -qq || give_up "apt-get install failed"
