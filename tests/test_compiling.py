"""The cache of compiled loops, and a model while that is empty. Each runs in a new process."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

ONE_LOOP = """
import logging, numpy as np
from twcat.text.compiled.scan import hash_spans
logging.basicConfig(level=logging.INFO)
print(hash_spans(np.ones(1, np.uint32), np.array([[0, 1]]))[0] == 0x9E3779B97F4A7C15)
"""
UNDER_WAY = """
import os, sys, time, twcat
from twcat.model import warm_up
model = twcat.load_model(sys.argv[1])
expected = model.predict_proba(["my parcel"])
while warm_up._guard.compiler_process is None:
    assert (model.predict_proba(["my parcel"]) == expected).all()
assert not model.has_compiled_code and "numba" not in sys.modules
if not (child := os.fork()):
    os._exit(int(not (model.predict_proba(["my parcel"]) == expected).all()))
print(os.waitpid(child, 0)[1], warm_up._guard.compiler_process.pid)
"""


def run(script, *arguments, cache="loops"):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(cache).absolute())}
    command = [sys.executable, "-c", script, *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result


def compiles(cache="loops"):
    result = run(ONE_LOOP, cache=cache)
    assert result.stdout == "True\n"
    return "Compiling" in result.stderr


def test_a_damaged_cache_is_mended_and_an_unwritable_one_is_no_error():
    assert compiles() and not compiles()
    (index,), (code,) = Path("loops").rglob("*.nbi"), Path("loops").rglob("*.nbc")
    index.write_bytes(b"")
    assert compiles()
    content = code.read_bytes()
    code.write_bytes(content[:2000] + bytes(64 * [255]) + content[2064:])
    assert compiles() and not compiles()
    Path("file").touch()
    assert compiles(cache="file")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_a_model_answers_forks_and_exits_while_its_loops_compile(model):
    result = run(UNDER_WAY, model)
    status, compiler = map(int, result.stdout.split())
    assert (status, result.stderr) == (0, "") and not psutil.pid_exists(compiler)


def test_cache_compile_leaves_nothing_for_a_model_to_compile(twcat, model):
    assert "compiled loops are in" in twcat("cache", "compile").stdout
    script = (
        "import sys, twcat; from twcat.model import warm_up; "
        "model = twcat.load_model(sys.argv[1]); "
        "model.load_compiled_code(wait=True); assert model.has_compiled_code and not "
        "warm_up._guard.compiler_process"
    )
    subprocess.run([sys.executable, "-c", script, model], check=True)
