#!/bin/bash
# Runs the tests of a build directory.
# Usage: test.sh DIRECTORY [CTEST_OPTION...]
set -euo pipefail

unset MAKEFLAGS
exec ctest --parallel "$(nproc)" --output-on-failure --no-tests=error --timeout 120 --test-dir "$@"
