#!/usr/bin/env bash
# Installs what is missing for each part named: command, web, browsers or tests.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

RUSTUP_LIMIT_S=${PHOENIX_RUSTUP_TIMEOUT:-90}

say() { echo "setup: $*"; }
fail() {
    echo "setup: $* See docs/building.md." >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_is_current=
apt_update() {
    have apt-get || fail "$1 is missing, and there is no apt-get to install it with."
    [ -z "$apt_is_current" ] || return 0
    say "updating apt's lists, to install $1"
    as_root apt-get update -qq || say "some lists could not be updated; going on with the rest"
    apt_is_current=yes
}

apt_install() {
    apt_update "$*"
    say "installing with apt-get: $*"
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null ||
        fail "apt-get could not install $*."
    hash -r
    select_tools
}

# Without a network rustup can wait for ever.
try_rustup() {
    [ "${PHOENIX_SKIP_RUSTUP:-0}" = 0 ] && have rustup && is_new_enough rustc || return 1
    say "installing with rustup, for at most $RUSTUP_LIMIT_S s (PHOENIX_SKIP_RUSTUP=1 skips this): $*"
    # macOS has no `timeout`.
    if have timeout; then set -- timeout "$RUSTUP_LIMIT_S" rustup "$@"; else set -- rustup "$@"; fi
    "$@" && return
    say "rustup did not manage it, so Debian's packages are next"
    return 1
}

# Debian ships Rust's source but no wasm32 standard library, so that is built once into its sysroot.
build_debian_std() {
    local seed library=/usr/lib/rustlib/$WASM_TARGET/lib
    say "building Rust's standard library for wasm32 into $library (about a minute)"
    seed=$(mktemp -d)
    (
        cd "$seed"
        export PATH=/usr/bin:$PATH
        unset CARGO_TARGET_DIR
        cargo init -q --lib --vcs none --name seed
        RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Zforce-unstable-if-unmarked -Cembed-bitcode=yes" \
            cargo build -q --release --target $WASM_TARGET -Zbuild-std=std,panic_abort,test
        rm target/$WASM_TARGET/release/deps/libseed*
        as_root rm -rf "$library"
        as_root mkdir -p "$library"
        as_root cp target/$WASM_TARGET/release/deps/*.r{lib,meta} "$library"
    )
    rm -rf "$seed"
}

need_debian_rust() {
    apt_install rustc-web cargo-web rust-web-src rust-web-clippy rustfmt-web
    build_debian_std
    select_tools
    builds_wasm rustc || fail "Found no Rust that is new enough and has the $WASM_TARGET target."
}

# The target is settled first, so that the command is not compiled by one Rust and then again by another.
need_rust() {
    have cc || apt_install build-essential
    builds_wasm rustc || { try_rustup target add $WASM_TARGET && builds_wasm rustc; } || need_debian_rust
}

has_llvm() {
    [[ $("$CC_wasm32_unknown_unknown" --print-targets 2>/dev/null) == *wasm32* ]] &&
        have "$AR_wasm32_unknown_unknown" &&
        { ! is_debian_rust || have "$CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER"; }
}

need_llvm() {
    has_llvm && return
    apt_update "an LLVM that knows wasm32"
    local suffix
    suffix=-$(rust_llvm)
    apt-cache show "clang$suffix" >/dev/null 2>&1 || suffix=
    unset CC_wasm32_unknown_unknown AR_wasm32_unknown_unknown
    apt_install {clang,lld,llvm}"$suffix"
}

# need_crate COMMAND CRATE [FLAG...]
need_crate() {
    local command=$1 crate=$2 version
    version=$(setting tools "$command")
    shift 2
    [ "$("$command" --version 2>/dev/null)" != "$command $version" ] || return 0
    # Another version belongs to some other project, so ours goes beside it.
    if have "$command"; then set -- "$@" --root "$PHOENIX_TOOLS"; fi
    say "installing with cargo (a few minutes): $crate $version"
    # These tools run for seconds, so compiling them quickly matters more than their speed.
    CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16 \
        cargo install -q "$crate" --version "$version" --target-dir target/tools/build "$@"
    hash -r
}

need_node() {
    local wanted
    wanted=$(setting tools node)
    have npm || apt_install nodejs npm
    at_least "$(node -p process.versions.node)" "$wanted" && return
    say "installing with npm, into target/tools: node $wanted"
    npm install --global --silent --prefix "$PHOENIX_TOOLS" "node@$wanted"
    hash -r
}

need_npm_packages() {
    local installed=www/node_modules/.installed-lock.json
    if ! cmp -s www/package-lock.json $installed; then
        say "installing with npm, into www/node_modules: the packages in www/package-lock.json"
        npm ci --prefix www --ignore-scripts --include=dev --loglevel=error
        cp www/package-lock.json $installed
    fi
    # So that tests/ and benches/ find the same packages.
    [ -e node_modules ] || ln -sf www/node_modules node_modules
}

need_browsers() {
    local packages=()
    [ -n "$PHOENIX_CHROMIUM" ] || packages+=(chromium fonts-dejavu-core)
    have "${CHROMEDRIVER:-chromedriver}" || packages+=(chromium-driver)
    [ -n "$PHOENIX_FIREFOX" ] || packages+=(firefox-esr)
    [ ${#packages[@]} = 0 ] || apt_install "${packages[@]}"
}

need_linters() {
    if ! cargo clippy --version >/dev/null 2>&1 || ! cargo fmt --version >/dev/null 2>&1; then
        try_rustup component add clippy rustfmt || apt_install rust-web-clippy rustfmt-web
    fi
    local linter packages=()
    for linter in clang-format clang-tidy shellcheck; do have $linter || packages+=("$linter"); done
    [ ${#packages[@]} = 0 ] || apt_install "${packages[@]}"
}

for part in "$@"; do
    case $part in
    command) need_rust ;;
    web)
        need_rust
        need_llvm
        need_node
        need_npm_packages
        ;;
    browsers) need_browsers ;;
    tests)
        need_browsers
        need_linters
        need_crate wasm-pack wasm-pack --locked
        need_crate wasm-bindgen wasm-bindgen-cli
        ;;
    *) fail "There is no part named $part." ;;
    esac
done
