# Sourced by the other scripts, or by hand before running cargo or wasm-pack: selects tools that can build for wasm32.
# It installs nothing.

PHOENIX_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PHOENIX_TOOLS=$PHOENIX_ROOT/target/tools
WASM_TARGET=wasm32-unknown-unknown

# setting SECTION KEY: a value from wasm-pack.toml.
setting() {
    awk -v section="[$1]" -v key="$2" '
        /^\[/ { inside = $1 == section }
        inside && $1 == key { split($0, parts, "\""); print parts[2]; found = 1 }
        END { if (!found) { print "wasm-pack.toml has no " key " in " section > "/dev/stderr"; exit 1 } }
    ' "$PHOENIX_ROOT/wasm-pack.toml"
}

have() { command -v "$1" >/dev/null; }

# at_least VERSION WANTED
at_least() { [ "$(printf '%s\n' "$1" "$2" | sort -V | head -n 1)" = "$2" ]; }

is_new_enough() {
    local wanted version
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$PHOENIX_ROOT/Cargo.toml")
    version=$("$1" --version 2>/dev/null | cut -d ' ' -f 2) && at_least "${version:-0}" "$wanted"
}

builds_wasm() {
    is_new_enough "$1" && ls "$("$1" --print sysroot)/lib/rustlib/$WASM_TARGET/lib/"libtest-*.rlib >/dev/null 2>&1
}

is_debian_rust() { [ "$(rustc --print sysroot 2>/dev/null)" = /usr ] && [ -f /etc/debian_version ]; }

# The release of LLVM that rustc is built on.
rust_llvm() { rustc -vV | sed -n 's/^LLVM version: \([0-9]*\).*/\1/p'; }

# first_of COMMAND...: the path of the first that exists, or nothing.
first_of() {
    local name
    for name in "$@"; do command -v "$name" && return; done
    return 0
}

# Debian puts the release in the names of LLVM's tools.
newest_llvm() { first_of "$1"-{26..15} "$1"; }

# Links, so that Debian's Rust comes first without the rest of /usr/bin doing so.
prefer_debian_rust() {
    local tool
    mkdir -p "$PHOENIX_TOOLS/bin"
    for tool in cargo cargo-clippy cargo-fmt clippy-driver rustc rustdoc rustfmt; do
        [ -L "$PHOENIX_TOOLS/bin/$tool" ] || ln -s "/usr/bin/$tool" "$PHOENIX_TOOLS/bin/$tool"
    done
    hash -r
}

select_tools() {
    builds_wasm rustc || ! builds_wasm /usr/bin/rustc || prefer_debian_rust
    # Debian's Rust brings no linker of its own, and an older LLVM's cannot read its output.
    if is_debian_rust; then
        CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=wasm-ld-$(rust_llvm)
        export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER
    fi
    # SQLite is C.
    export CC_wasm32_unknown_unknown=${CC_wasm32_unknown_unknown:-$(basename "$(newest_llvm clang)")}
    export AR_wasm32_unknown_unknown=${AR_wasm32_unknown_unknown:-$(basename "$(newest_llvm llvm-ar)")}
    export PHOENIX_CHROMIUM=${PHOENIX_CHROMIUM:-$(first_of chromium chromium-browser google-chrome)}
    export PHOENIX_FIREFOX=${PHOENIX_FIREFOX:-$(first_of firefox-esr firefox)}
}

export PATH=$PHOENIX_TOOLS/bin:$PATH:${CARGO_HOME:-$HOME/.cargo}/bin:$PHOENIX_ROOT/www/node_modules/.bin
CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS=$(setting build rustflags)
export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS
export WASM_BINDGEN_TEST_WEBDRIVER_JSON=$PHOENIX_ROOT/tests/webdriver.json
export WASM_BINDGEN_TEST_TIMEOUT=300
select_tools
