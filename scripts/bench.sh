#!/usr/bin/env bash
# Runs benches/run.py on a finished build, with numpy, scipy and pandas in an environment of its own.
set -euo pipefail
. "$(dirname "$0")/env.sh"
cd "$PHOENIX_ROOT"

python=target/bench-python/bin/python
if ! $python -c 'import pandas, scipy' 2>/dev/null; then
    echo "Installing numpy, scipy and pandas into target/bench-python"
    python3 -m venv target/bench-python
    $python -m pip install --quiet --requirement benches/requirements.txt
fi
$python benches/run.py target/bench "$@"
if [ $# -eq 0 ]; then node benches/scaling.mjs target/release/phoenix target/bench; fi
