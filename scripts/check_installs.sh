#!/usr/bin/env bash
# Install the committed HEAD in clean environments outside the checkout, and check that it works.
# The arguments choose among these checks. By default all three run.
#   wheel    installs a wheel built here, makes the package read-only, and then adds the extras
#   git      installs from a git+file:// URL
#   lowest   installs the lowest versions that pyproject.toml allows, and runs all the tests
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
python="${PYTHON:-python3}"
scratch="$(mktemp -d)"
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
export TWCAT_DATA="$(realpath -m "${TWCAT_DATA:-$scratch/data}")" PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1
git clone --quiet "$checkout" "$scratch/clone"

# Make a folder with this name and a new virtual environment, and change into it.
enter_new_environment() {
    echo "== $1"
    mkdir "$scratch/$1" && cd "$scratch/$1"
    "$python" -m venv env
    export XDG_CACHE_HOME="$PWD/user-cache" TWCAT_CACHE="$PWD/cache"
}

# Recompute and verify Reuters-52. Any arguments are put in front of each command.
check_commands() {
    "$@" env/bin/twcat --version
    "$@" env/bin/twcat download reuters52 --source package --if-missing
    "$@" env/bin/twcat run reuters52
    "$@" env/bin/twcat table 10
    "$@" env/bin/twcat verify reuters52 --results "$scratch/clone/results" --use-cache
    "$@" env/bin/twcat report
}

# Train with an encoder, and serve the model. Any arguments are put in front of each command.
check_extras() {
    "$@" env/bin/twcat cache compile
    PYTHONPATH="$scratch/clone/tests" env/bin/python -c '
import support, tiny_encoder as tiny
tiny.write_encoder("tiny"), support.write_csv("texts.csv", *tiny.texts_of_meanings(60))'
    "$@" env/bin/twcat train texts.csv --encoder tiny --characters 0 -o model.twcat
    PYTHONPATH="$scratch/clone/tests:$scratch/clone/tests/service" "$@" env/bin/python -c '
import serving, urllib.request as web
with serving.serving("model.twcat") as server:
    assert server.ask("/predict", {"texts": ["b7"]})[1]["predictions"][0]["predicted"] == "boats"
    assert b"<h1>twcat" in web.urlopen(f"http://127.0.0.1:{server.port}/").read()'
}

for check in ${*:-wheel git lowest}; do
    enter_new_environment "$check"
    case "$check" in
    wheel)
        env/bin/pip wheel --no-deps --wheel-dir . "$scratch/clone"
        env/bin/pip install --no-compile twcat-*.whl
        package="$(echo env/lib/*/site-packages/twcat)"
        test -f "$package/py.typed"
        chmod -R a-w "$package"
        # Root ignores file permissions unless it drops the capability to override them.
        unprivileged=(env)
        [ "$(id -u)" != 0 ] || unprivileged=(setpriv --bounding-set -dac_override --inh-caps -dac_override)
        if "${unprivileged[@]}" touch "$package/probe" 2>/dev/null; then
            echo "The package's folder is still writable." >&2 && exit 1
        fi
        check_commands "${unprivileged[@]}"
        env/bin/pip install "$(echo twcat-*.whl)[encoder,serve]" onnx
        check_extras "${unprivileged[@]}"
        ;;
    git)
        env/bin/pip install "git+file://$checkout"
        check_commands
        ;;
    lowest)
        grep -oE '"[a-zA-Z][][a-zA-Z0-9-]*>=[0-9.]+"' "$scratch/clone/pyproject.toml" |
            sed -E 's/"|\[.*\]//g; s/>=/==/' |
            grep -vE '^(hatchling|hypothesis|mypy|pytest|ruff|selenium)' > lowest.txt
        env/bin/pip install --constraint lowest.txt --editable "$scratch/clone[dev]"
        check_commands
        (cd "$scratch/clone" && "$scratch/lowest/env/bin/pytest" --quiet --numprocesses 2 --durations 25)
        ;;
    *) echo "Unknown check: $check" >&2 && exit 2 ;;
    esac
done
echo "All installs work."
