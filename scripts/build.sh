#!/usr/bin/env bash
# Builds the npm package and the page.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

bindings=$(setting output bindings)
name=$(setting build out-name)
profile=$(setting build profile)
wasm=$bindings/${name}_bg.wasm

bindgen=(--quiet --locked --manifest-path tools/bindgen/Cargo.toml --target-dir target/bindgen --example bindgen)

# The engine's build has stretches that use one core, and the tool takes the other. If that fails, running it says why.
nice -n 19 cargo build "${bindgen[@]}" 2>/dev/null &
compiling_tool=$!
trap 'kill $compiling_tool 2>/dev/null || true' EXIT
# Settings that hold several flags are split on purpose.
cargo build --lib --target $WASM_TARGET --profile "$profile" $(setting build cargo-flags)
wait $compiling_tool || true
trap - EXIT
cargo run "${bindgen[@]}" -- "target/$WASM_TARGET/$profile/phoenix.wasm" "$bindings" "$name"

if [ "${PHOENIX_SKIP_WASM_OPT:-0}" = 0 ]; then
    # wasm-opt is slow, so its last output is kept under the checksum of what went in.
    optimised=target/wasm-opt/$(cat "$wasm" wasm-pack.toml www/package-lock.json | cksum | tr ' ' -).wasm
    if [ ! -f "$optimised" ]; then
        echo "Optimising $wasm with wasm-opt"
        rm -rf target/wasm-opt
        mkdir -p target/wasm-opt
        wasm-opt $(setting build wasm-opt) "$wasm" -o target/wasm-opt/partial
        mv target/wasm-opt/partial "$optimised"
    fi
    wasm=$optimised
fi
node www/build.js "$bindings/$name.js" "$wasm" "$(setting output package)" "$(setting output page)"
