# The other scripts source this file. It changes to the checkout, and defines install_twcat.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Make a virtual environment if there is none, put it on PATH, and pass the arguments to pip install.
install_twcat() {
    local python="${PYTHON:-python3}" venv="${TWCAT_VENV:-.venv}"
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "twcat needs Python 3.11 or newer. Name one with PYTHON=python3.12 $0" >&2
        exit 2
    fi
    [ -x "$venv/bin/python" ] || "$python" -m venv "$venv"
    venv="$(cd "$venv" && pwd)"
    export PATH="$venv/bin:$PATH"
    echo "Installing into $venv ..." >&2
    # An environment made by uv has no pip.
    if [ ! -x "$venv/bin/pip" ] && command -v uv >/dev/null; then
        uv pip install --quiet --python "$venv/bin/python" "$@" >&2
        return
    fi
    "$venv/bin/python" -c 'import pip' 2>/dev/null || "$venv/bin/python" -m ensurepip >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2
}
