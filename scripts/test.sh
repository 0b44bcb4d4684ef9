#!/usr/bin/env bash
# Install, lint, type-check and test. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
# Bytecode is made on import, and kept: pip would compile much that is never imported, and the tests
# start twcat hundreds of times.
unset PYTHONDONTWRITEBYTECODE
install_twcat --no-compile --editable '.[dev]'

twcat --quiet cache compile >/dev/null &  # once, and not in each of pytest's workers
ruff check .
ruff format --check .
mypy
wait $!
pytest --quiet --numprocesses logical --maxprocesses 4 --dist worksteal "$@"
