#!/usr/bin/env bash
# Builds the page, the package and the tests, and runs the named groups of checks. They use the command that is built
# with the tests, since a release build of it would compile every dependency once more.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

# Each build has stretches that use one core, so two go side by side. They use different folders of target/.
cargo test --locked --no-run --quiet &
compiling_tests=$!
trap 'kill $compiling_tests 2>/dev/null || true' EXIT
scripts/build.sh
wait $compiling_tests

scripts/check.sh "$@"
