#!/usr/bin/env bash
# Recompute all of results/, and the figures that the docs take from it, with the library versions
# that produced the committed results. The corpora are downloaded unless they are in TWCAT_DATA.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
TWCAT_VENV=build/reproduce install_twcat --editable . --constraint results/constraints.txt

twcat run configs/{reuters52,20ng,la12,reuters90,wider,wider-stop-list}.yaml configs/sensitivity/*.yaml "$@"
python -m scripts.update_docs
pip freeze --exclude-editable > results/constraints.txt
