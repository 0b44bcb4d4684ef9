"""The shape of the package: its layers, its start-up and its public names."""

import ast
import subprocess
import sys

import pytest

import twcat as library
from support import EXAMPLE, ROOT

LAYERS = [
    "readers",
    "corpora",
    "text",
    "encoders",
    "weighting",
    "classifiers",
    "evaluation",
    "config",
    "experiment",
    "execution",
    "results",
    "model",
    "paper",
    "report",
    "workflows",
    "service",
    "cli",
]


def test_imports_run_one_way():
    package = ROOT / "twcat"
    for path in set(package.rglob("*.py")) - {package / "__init__.py", package / "__main__.py"}:
        home = path.relative_to(package).parts[0]
        allowed = LAYERS[: LAYERS.index(home) + 1] if home in LAYERS else []
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "twcat":
                assert all((package / f"{name.name}.py").exists() for name in node.names), (
                    f"{path} imports from twcat/__init__.py"
                )
            if isinstance(node, ast.ImportFrom) and node.module.startswith("twcat."):
                assert node.module.split(".")[1] not in set(LAYERS) - set(allowed), (
                    f"{path} imports {node.module}"
                )


def modules_loaded_by(*arguments):
    script = (
        "import sys; from twcat.cli.main import main; main(standalone_mode=False); "
        "print(*sys.modules)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )
    return set(result.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("arguments", [["--help"], ["table", 10, "--results", ROOT / "results"]])
def test_quick_commands_load_no_numerical_library(arguments):
    assert not modules_loaded_by(*arguments) & {"numpy", "pydantic", "yaml"}


def test_a_cached_run_loads_no_solver(twcat, config):
    twcat("run", config)
    assert not modules_loaded_by("run", config) & {
        "sklearn",
        "numba",
        "matplotlib",
        "distributed",
        "pandas",
    }


def test_the_public_names():
    assert library.__all__ == [
        "LocalPolicyClassifier",
        "TermStatistics",
        "TermWeighter",
        "TextClassifier",
        "TwcatError",
        "compare",
        "load_model",
        "load_results",
    ]
    assert all(getattr(library, name).__doc__ for name in library.__all__)


def test_version_and_completion(twcat, monkeypatch):
    assert library.__version__ in twcat("--version").stdout
    assert "_TWCAT_COMPLETE=zsh_complete" in twcat("completion", "zsh").stdout
    for name, value in {
        "_TWCAT_COMPLETE": "bash_complete",
        "COMP_WORDS": "twcat run x --scheme tf.ig",
        "COMP_CWORD": "4",
    }.items():
        monkeypatch.setenv(name, value)
    result = subprocess.run(
        [sys.executable, "-m", "twcat"], capture_output=True, text=True, check=True
    )
    assert result.stdout.split() == ["plain,tf.ig", "plain,tf.igm"]


def test_without_an_encoder_none_of_its_libraries_is_loaded():
    for command in (("train", EXAMPLE, "-o", "m", "--effort", "quick"), ("predict", "m", EXAMPLE)):
        assert not modules_loaded_by(*command) & {"onnxruntime", "tokenizers", "huggingface_hub"}
