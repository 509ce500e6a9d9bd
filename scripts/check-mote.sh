#!/usr/bin/env bash
# Compiles the mote's module for the processors that it is meant for, and holds it to its size.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

MOST_CODE_BYTES=3000
MOST_STATE_BYTES=128

clang=$CC_wasm32_unknown_unknown
size=$(newest_llvm llvm-size)
symbols=$(newest_llvm llvm-nm)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
flags=(-std=c99 -Oz -ffreestanding -nostdlibinc -Iexamples/mote -Werror -Wall -Wextra -Wpedantic -Wconversion -Wshadow)

printf '#include "phoenix.h"\nstruct phoenix state;\n' >"$work/state.c"
for target in "--target=msp430" "--target=thumbv6m-none-eabi -mcpu=cortex-m0"; do
    read -ra for_target <<<"$target"
    "$clang" "${for_target[@]}" "${flags[@]}" -c examples/mote/phoenix.c -o "$work/phoenix.o"
    "$clang" "${for_target[@]}" "${flags[@]}" -fno-common -c "$work/state.c" -o "$work/state.o"
    read -r code data zeroed _ < <("$size" --totals "$work"/*.o | tail -n 1)
    echo "$target: $code bytes of code and constants, $((data + zeroed)) of state"
    [ "$code" -le $MOST_CODE_BYTES ]
    [ $((data + zeroed)) -le $MOST_STATE_BYTES ]
    # Its size would hide whatever it took from a library.
    if "$symbols" --undefined-only "$work/phoenix.o" | grep .; then
        echo "The module needs the symbols above, and should need none." >&2
        exit 1
    fi
done

# Arduino compiles the header as C++.
"$clang" -x c++ -fsyntax-only -Werror -Wall -Wextra examples/mote/phoenix.h
