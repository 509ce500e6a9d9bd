#!/usr/bin/env bash
# Builds the npm package, the page and the command. With --web-only, it leaves out the command.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

bindings=$(setting output bindings)
name=$(setting build out-name)

# Settings that hold several flags are split on purpose.
compile_wasm() {
    wasm-pack --log-level warn build --mode no-install --no-pack --no-opt "--$(setting build profile)" \
        --target "$(setting build target)" --out-dir "$bindings" --out-name "$name" -- $(setting build cargo-flags)
}

bundle() {
    local optimised wasm=$bindings/${name}_bg.wasm
    if [ "${PHOENIX_SKIP_WASM_OPT:-0}" = 0 ]; then
        # wasm-opt is slow, so its last output is kept under the checksum of what went in.
        optimised=target/wasm-opt/$(cat "$wasm" wasm-pack.toml www/package-lock.json | cksum | tr ' ' -).wasm
        if [ ! -f "$optimised" ]; then
            echo "Optimising $wasm with wasm-opt (a few minutes)"
            rm -rf target/wasm-opt
            mkdir -p target/wasm-opt
            wasm-opt $(setting build wasm-opt) "$wasm" -o target/wasm-opt/partial
            mv target/wasm-opt/partial "$optimised"
        fi
        wasm=$optimised
    fi
    node www/build.js "$bindings/$name.js" "$wasm" "$(setting output package)" "$(setting output page)"
}

compile_wasm
# wasm-opt uses one core, so the command is compiled beside it.
bundle &
bundling=$!
status=0
[ "${1:-}" = --web-only ] || cargo build --release --locked || status=$?
wait $bundling
exit $status
