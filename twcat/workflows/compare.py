"""`twcat compare`: build a config for a user's data, and run it as `twcat run` would."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from twcat.config.changes import from_options
from twcat.config.files import bundled_configs, folder_name
from twcat.config.schema import RESERVED_NAMES, Config, Setup
from twcat.errors import TwcatError, plural
from twcat.evaluation.comparison import Comparison
from twcat.execution.trainer import Resources
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import count_corpus
from twcat.files import write_files
from twcat.names import BASELINE
from twcat.readers.in_memory import as_documents, as_labels
from twcat.readers.labelled import assemble, keep_labelled
from twcat.readers.records import Reading, Record
from twcat.readers.settings import ReadOptions
from twcat.results.runs import Run
from twcat.weighting.lookup import function_name
from twcat.weighting.schemes import FactorFunction
from twcat.workflows.run import Workspace, run_dataset, run_setup

CONFIG_FILE = "config.yaml"
REPORT_FILE = "report.html"


def comparison_config(
    corpus: Mapping[str, Any],
    schemes: Sequence[str],
    classifiers: Sequence[str],
    settings: Mapping[str, Any],
) -> Config:
    """`settings` are dotted keys; those that are None keep their defaults."""
    name = folder_name(corpus.get("name") or Path(corpus["path"]).resolve().name.partition(".")[0])
    task = {
        "schemes": [BASELINE, *schemes] if schemes else None,
        "classifiers": classifiers,
    }
    values = {
        "name": f"{name}-compare" if name in (*bundled_configs(), *RESERVED_NAMES) else name,
        "corpus": corpus,
        "tasks.multiclass": {key: names for key, names in task.items() if names},
        "comparison": {},
    }
    return from_options({**values, **settings})


def run_comparison(config: Config, workspace: Workspace) -> Run:
    """Also writes the report, and a config that repeats the run."""
    run = run_setup(Setup(config), workspace)
    assert run is not None
    from twcat.report.html import render_report

    write_files(
        run.folder,
        {CONFIG_FILE: _as_yaml(config, run.folder), REPORT_FILE: render_report(run.folder)},
    )
    return run


def compare(
    texts: Iterable[Any],
    labels: Iterable[object],
    *,
    schemes: Sequence[str | FactorFunction] = (),
    classifiers: Sequence[str] = (),
    folds: int = 5,
    seed: int = 0,
    jobs: int | None = None,
) -> Comparison:
    """Compare schemes × classifiers by cross-validation, as `twcat compare` does.

    `texts` and `labels` are sequences, Series or one-column DataFrames, paired by position. A
    missing text is an empty one, and a text without a label is left out.

    A scheme is a name, or a function from `TermStatistics` to factors. By default all built-in
    schemes meet svm-ovr, knn and centroid; tf.idf, the baseline, always takes part. The result has
    `ranking`, `to_frame()`, `outcome`, `scheme`, `classifier` and `recommendation`. No file is
    left behind.
    """
    documents, categories = list(as_documents(texts)), as_labels(labels)
    if len(documents) != len(categories):
        raise TwcatError(
            f"compare got {plural(len(documents), 'text')} and {plural(len(categories), 'label')}. "
            "Pass two sequences of the same length."
        )
    if not all(isinstance(document, str) for document in documents):
        if any(document and isinstance(document, str) for document in documents):
            raise TwcatError("compare got both texts and counts. Use one kind.")
        documents = [document or {} for document in documents]
    names: list[str] = []
    functions: dict[str, FactorFunction] = {}
    for scheme in _listed(schemes):
        name = scheme if isinstance(scheme, str) else function_name(scheme)
        if not isinstance(scheme, str):
            name += f"_{len(functions) + 1}" if name in functions else ""
            functions[name] = scheme
        names.append(name)
    settings = {"split.trials": _plain(folds), "seed": _plain(seed)}
    config = comparison_config({"path": "texts"}, names, _listed(classifiers), settings)
    reading = Reading(ReadOptions())
    records = (Record(*pair, []) for pair in zip(documents, categories, strict=True))
    corpus = assemble(keep_labelled(records, "the data", reading), "the data", reading)
    dataset = count_corpus(corpus, config.terms.tokenizing())
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(
            Path(scratch), Path(scratch), Resources(Cache(None), jobs=_plain(jobs))
        )
        run = run_dataset(Setup(config, functions=functions), dataset, None, workspace)
        assert run is not None
        return Comparison(run.rows("comparison"), **run.manifest["comparison"])


def _listed(choices: Any) -> list[Any]:
    """One choice, or any collection of them."""
    if isinstance(choices, str) or callable(choices):
        return [choices]
    if hasattr(choices, "shape"):
        return np.ravel(choices).tolist()
    return list(choices or ())


def _plain(number: Any) -> Any:
    """A config takes Python's own numbers, and a frame's cells are numpy's."""
    return number.item() if isinstance(number, np.generic) else number


def _as_yaml(config: Config, folder: Path) -> str:
    values = config.model_dump(mode="json", exclude_none=True, exclude={"corpus", "description"})
    corpus = config.corpus.model_dump(mode="json", exclude_defaults=True)
    for key in corpus.keys() & {"path", "test"}:
        corpus[key] = _path_from(folder, Path(corpus[key]))
    head = {key: values.pop(key) for key in ("version", "name", "seed")}
    text = yaml.safe_dump(
        {**head, "corpus": corpus, **values},
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
    )
    return (
        f"# `twcat run {CONFIG_FILE}` repeats this comparison. "
        f"Paths are relative to this file.\n{text}"
    )


def _path_from(folder: Path, path: Path) -> str:
    """With forward slashes, which every system reads."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return path.resolve().as_posix()
