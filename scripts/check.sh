#!/usr/bin/env bash
# Runs the named groups of checks on a finished build: lint, mote, native, wasm, web, crate.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

# The build's own flags, so that its compiled dependencies serve here too. They are split on purpose.
wasm_flags=$(setting build cargo-flags)
profile=--$(setting build profile)

check_lint() {
    cargo fmt --check
    cargo clippy --locked --all-targets -- -D warnings
    cargo clippy $wasm_flags "$profile" --target $WASM_TARGET --lib --tests -- -D warnings
    prettier --config www/package.json --log-level warn --check '{www,tests,benches,scripts}/**/*.{ts,tsx,js,mjs,css}'
    eslint --config www/eslint.config.js --max-warnings 0 .
    tsc --project www
    cargo fmt --check --manifest-path tools/bindgen/Cargo.toml
    cargo clippy --locked --manifest-path tools/bindgen/Cargo.toml --target-dir target/bindgen --examples -- -D warnings
    RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --lib
    # Settings that hold several flags are split on purpose.
    shellcheck --shell=bash --external-sources --source-path=SCRIPTDIR --exclude=SC2046,SC2086 scripts/*.sh
}

check_mote() {
    local sources=(examples/mote/*.c tests/mote/*.c)
    clang-format --dry-run --Werror examples/mote/*.h "${sources[@]}"
    clang-tidy --quiet "${sources[@]}" -- -std=c99 -Iexamples/mote -Wall -Wextra
    scripts/check-mote.sh
}

check_native() { cargo test --locked; }

check_wasm() {
    wasm-pack test --mode no-install $(setting test browser) "$profile" \
        --chromedriver "$(command -v "${CHROMEDRIVER:-chromedriver}")" -- $wasm_flags --test wasm
}

check_web() { node --test --test-concurrency=1 --test-reporter=spec $(find tests -name "*.test.mjs" | sort); }

check_crate() { scripts/test-crate.sh; }

for group in "$@"; do
    echo "== $group"
    started=$SECONDS
    "check_$group"
    echo "== $group passed in $((SECONDS - started)) s"
done
