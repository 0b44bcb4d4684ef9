"""The shape of the package: its layers, its start-up and its public names."""

import ast
import doctest
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

import twcat as library
from support import EXAMPLE, ROOT, write_tree

PACKAGE = ROOT / "twcat"
LAYERS = [
    "version",
    "base",
    "storage",
    "runtime",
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
    "training",
    "paper",
    "report",
    "workflows",
    "service",
    "cli",
]


def import_graph(package):
    """Map each module to the package's modules that it imports, even inside a function."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        imported = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                submodules = {f"{node.module}.{alias.name}" for alias in node.names}
                imported |= submodules if submodules <= set(paths) else {node.module}
        graph[module] = {name for name in imported if name.split(".")[0] == package.name}
    return graph


def find_cycle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_each_folder_imports_only_from_earlier_layers():
    for module, imported in import_graph(PACKAGE).items():
        if module in ("twcat.__init__", "twcat.__main__"):
            continue
        allowed = LAYERS[: LAYERS.index(module.split(".")[1]) + 1]
        for name in imported:
            assert name != "twcat", f"{module} imports from twcat/__init__.py"
            assert name.split(".")[1] in allowed, f"{module} imports {name}"


def test_no_modules_import_each_other():
    assert find_cycle(import_graph(PACKAGE)) is None


def test_a_cycle_inside_a_folder_is_found(tmp_path):
    files = {
        "part/a.py": b"from sample.part.b import f",
        "part/b.py": b"def f():\n    from sample.part import a",
    }
    cycle = find_cycle(import_graph(write_tree(tmp_path / "sample", files)))
    assert set(cycle) == {"sample.part.a", "sample.part.b"}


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


@pytest.mark.parametrize("name", library.__all__)
def test_the_example_of_a_public_name_gives_the_output_that_it_shows(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    docstring = getattr(library, name).__doc__
    example = doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted > 0
    assert result.failed == 0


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
