#!/usr/bin/env bash
# Builds everything, and runs the named groups of checks.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

# Each build has stretches that use one core, so two go side by side. They use different folders of target/.
cargo test --locked --no-run --quiet &
compiling_tests=$!
trap 'kill $compiling_tests 2>/dev/null || true' EXIT
scripts/build.sh
cargo build --release --locked
wait $compiling_tests

scripts/check.sh "$@"
