#!/usr/bin/env bash
# Builds the npm package and the page. PHOENIX_SKIP_WASM_OPT=1 saves a minute while editing.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

bindings=$(setting output bindings)
name=$(setting build out-name)
wasm=$bindings/${name}_bg.wasm

# Settings that hold several flags are split on purpose.
wasm-pack --log-level warn build --mode no-install --no-pack --no-opt "--$(setting build profile)" \
    --target "$(setting build target)" --out-dir "$bindings" --out-name "$name" -- $(setting build cargo-flags)

if [ "${PHOENIX_SKIP_WASM_OPT:-0}" = 0 ]; then
    # wasm-opt is slow, so its last output is kept under the hash of what went in.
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
