#!/usr/bin/env bash
# Checks the crate as its users get it: installed from `cargo package`'s output and from a git URL, and as a library.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/env.sh

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# With --debug, the dependencies that the tests compiled serve here too, and the release build is left alone.
export CARGO_TARGET_DIR=$PWD/target
# The job is tiny, so optimising Phoenix for it would cost far more than it saves.
install=(install --locked --debug --quiet --config profile.dev.package.phoenix-time.opt-level=0)

does_the_job() {
    "$1/bin/phoenix" simulate -o "$1/sim" --motes 5 --days 5 >/dev/null
    "$1/bin/phoenix" reconstruct "$1/sim/dumps" -o "$1/out" | grep 'by the joint method'
    test "$(wc -l <"$1/out/measurements-sample.csv")" = "$(wc -l <"$1/sim/truth.csv")"
}

echo "The library needs nothing of a browser"
if cargo tree --locked --edges normal --prefix none | grep -E '^(wasm-bindgen|web-sys|js-sys) '; then
    exit 1
fi

echo "cargo install from cargo package's output"
rm -f target/package/*.crate
cargo package --locked --quiet --no-verify --allow-dirty
mkdir "$work/unpacked"
# With fresh dates, or cargo would take the build of the checkout for this one.
tar --touch -xzf target/package/*.crate -C "$work/unpacked" --strip-components 1
cargo "${install[@]}" --path "$work/unpacked" --root "$work/from-package"
does_the_job "$work/from-package"

echo "cargo install from a git URL"
git clone --quiet . "$work/repository"
# Debian 12's cargo does not match its libgit2, and cannot clone anything. rustup's drives the same compiler.
cargo=$(rustup which cargo 2>/dev/null || command -v cargo)
if RUSTC=$(command -v rustc) "$cargo" "${install[@]}" \
    --git "file://$work/repository" --root "$work/from-git" phoenix-time 2>"$work/errors"; then
    does_the_job "$work/from-git"
elif grep -q git_proxy_options "$work/errors"; then
    echo "skipped: this machine's only cargo cannot clone a git URL"
else
    cat "$work/errors" >&2
    exit 1
fi
