#!/bin/sh
# Make .venv-peers, which holds pciml's measures and their peers. Run `make install` first.
set -eu
cd "$(dirname "$0")/.."
install() { .venv/bin/uv pip install --quiet --compile-bytecode --python .venv-peers/bin/python "$@"; }

.venv/bin/uv venv --quiet --allow-existing --python .venv/bin/python .venv-peers
# The same NumPy, SciPy and numba as the tests use.
grep -E '^(numpy|scipy|numba)==' constraints.txt >.venv-peers/pins.txt
install -r benchmarks/peers.txt -c .venv-peers/pins.txt
# Only one file of tmseegpy is timed, and its dependencies include a whole user interface.
install --no-deps tmseegpy==0.2.2 --editable .
