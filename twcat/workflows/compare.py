"""`twcat compare`: build a config for a user's data, and run it as `twcat run` would."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from twcat.base.errors import options_as_arguments
from twcat.base.names import BASELINE, ENCODER, SCHEMELESS, canonical_name, classifier_name
from twcat.base.progress import log
from twcat.config.changes import from_options, with_changes
from twcat.config.corpora import as_study, corpus_folder, corpus_folders
from twcat.config.files import bundled_configs
from twcat.config.schema import RESERVED_NAMES, Config, Setup
from twcat.corpora.origin import Origin, locate_corpus
from twcat.corpora.settings import PATH_KEYS
from twcat.encoders.locate import is_name, open_encoder
from twcat.evaluation.comparison import Comparison
from twcat.execution.runner import Resources
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import Dataset, count_corpus
from twcat.experiment.learnable import refuse_unlearnable
from twcat.experiment.plan import find_schemes
from twcat.readers.corpus import Corpus
from twcat.readers.in_memory import as_corpus
from twcat.readers.settings import FIND_SEPARATOR
from twcat.readers.summary import summarize_corpus
from twcat.results.runs import Run
from twcat.results.studies import Study, require_study
from twcat.storage.files import check_writable, write_files
from twcat.text.settings import RICH_TERMS
from twcat.weighting.scheme_names import function_name
from twcat.weighting.schemes import FactorFunction
from twcat.workflows.compare_budget import COSTLY_TERMS, SAMPLES, within_budget
from twcat.workflows.run import Workspace, run_dataset
from twcat.workflows.study import ensure_corpora

CONFIG_FILE = "config.yaml"
REPORT_FILE = "report.html"
_LONGEST_STUDY_NAME = 60


def comparison_config(
    corpus: Mapping[str, Any],
    schemes: Sequence[str],
    classifiers: Sequence[str],
    settings: Mapping[str, Any],
    effort: str = "normal",
) -> Config:
    """`settings` are dotted keys; those that are None keep their defaults."""
    name = corpus_folder(corpus.get("name"), corpus.get("path"))
    if classifiers and all(classifier_name(str(own)) in SCHEMELESS for own in classifiers):
        classifiers = ["svm-ovr", *classifiers]  # for them to be tested against
    task = {
        "schemes": [BASELINE, *schemes] if schemes else None,
        "classifiers": classifiers,
    }
    values = {
        "name": f"{name}-compare" if name in (*bundled_configs(), *RESERVED_NAMES) else name,
        "corpus": corpus,
        "tasks.multiclass": {key: names for key, names in task.items() if names},
        "classifiers.blend.effort": "quick" if effort == "quick" else None,
        "comparison": {},
        "sample": SAMPLES[effort],
        "terms": {key: value for key, value in RICH_TERMS.items() if key not in COSTLY_TERMS},
    }
    return from_options({**values, **settings})


def run_comparison(config: Config, workspace: Workspace, effort: str = "normal") -> Run:
    """Also writes the report, and a config that repeats the run."""
    find_schemes(Setup(config))
    check_writable(workspace.out / config.name)
    origin = locate_corpus(config.corpus, workspace.data_dir)
    config, dataset = _counted(config, _read(origin), effort)
    run = run_dataset(Setup(config), dataset, origin, workspace)
    assert run is not None
    _write_config_and_report(run.folder, _written(config, run.folder))
    return run


def run_comparisons(configs: Sequence[Config], workspace: Workspace, effort: str) -> Study:
    """The same for several corpora, as one study. All are read before any is trained on."""
    folders = corpus_folders([config.corpus for config in configs], [None] * len(configs))
    name = "+".join(folders)
    if len(name) > _LONGEST_STUDY_NAME:
        name = f"{folders[0]}+{len(folders) - 1}-more"
    place, configs = as_study(name, configs, folders)
    find_schemes(Setup(configs[0]))
    check_writable(workspace.out / name)
    ensure_corpora([config.corpus for config in configs], workspace.data_dir)
    origins = [locate_corpus(config.corpus, workspace.data_dir) for config in configs]
    counted = []
    for config, origin in zip(configs, origins, strict=True):
        config, dataset = _counted(config, _read(origin), effort)
        refuse_unlearnable(dataset, origin.place)
        counted.append((config, dataset))
    with workspace.for_several_runs() as shared:
        for (config, dataset), origin in zip(counted, origins, strict=True):
            run_dataset(Setup(config, study=place), dataset, origin, shared)
    study = require_study(workspace.out, name)
    each = [_written(config, study.folder) for config, _ in counted]
    _write_config_and_report(study.folder, _joined(name, folders, each))
    return study


@options_as_arguments(text="texts", label="labels")
def compare(
    texts: Iterable[Any],
    labels: Iterable[object],
    *,
    schemes: Sequence[str | FactorFunction] = (),
    classifiers: Sequence[str] = (),
    folds: int = 5,
    seed: int = 0,
    jobs: int | None = None,
    effort: str = "normal",
    encoder: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Compare schemes × classifiers by cross-validation, as `twcat compare` does.

    `texts` and `labels` are sequences, Series or one-column DataFrames, paired by position. A
    missing text is an empty one, and a text without a label is left out. For several labels per
    text, pass a list for each, which may be empty, or a matrix of 0 and 1.

    A scheme is a name, or a function from `TermStatistics` to factors. By default all built-in
    schemes meet svm-ovr, knn and centroid; tf.idf, the baseline, always takes part. With
    neither named, the blend of `TextClassifier` is one more row, and so is an `encoder`. The
    result has `ranking`, `to_frame()`, `outcome`, `scheme`, `classifier` and `recommendation`. No
    file is left behind. Large data is sampled, unless `effort` is "thorough".
    """
    corpus = as_corpus(texts, labels, "compare")
    names: list[str] = []
    functions: dict[str, FactorFunction] = {}
    for scheme in _listed(schemes):
        name = scheme if isinstance(scheme, str) else function_name(scheme)
        if not isinstance(scheme, str):
            name += f"_{len(functions) + 1}" if name in functions else ""
            functions[name] = scheme
        names.append(name)
    settings = {
        "split.trials": _plain(folds),
        "seed": _plain(seed),
        "encoder": encoder and os.fspath(encoder),
    }
    effort = canonical_name("effort", str(effort), SAMPLES)
    config = comparison_config({"path": "texts"}, names, _listed(classifiers), settings, effort)
    config, dataset = _counted(config, corpus, effort)
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(
            Path(scratch), Path(scratch), Resources(Cache(None), jobs=_plain(jobs))
        )
        run = run_dataset(Setup(config, functions=functions), dataset, None, workspace)
        assert run is not None
        return Comparison(run.rows("comparison"), **run.manifest["comparison"])


compare.__module__ = "twcat"  # so that a pickle names only the public API


def _read(origin: Origin) -> Corpus:
    corpus = origin.read()
    log.info("%s", summarize_corpus(corpus, origin.place))
    return corpus


def _counted(config: Config, corpus: Corpus, effort: str) -> tuple[Config, Dataset]:
    """The blend joins a comparison that names neither schemes nor classifiers."""
    is_default = (
        config.tasks.multiclass is not None and not config.tasks.multiclass.model_fields_set
    )
    config, sample = within_budget(config, corpus, effort, is_default)
    if config.encoder and (task := config.tasks.multiclass):
        open_encoder(config.encoder)  # so that a mistake shows before any work
        config = with_changes(
            config, {"tasks.multiclass.classifiers": [*task.classifiers, ENCODER]}
        )
    dataset = count_corpus(sample, config.terms.tokenizing(), keep_texts=bool(config.encoder))
    return _with_reading(config, corpus), dataset


def _with_reading(config: Config, corpus: Corpus) -> Config:
    """A config file that does not say so would keep each cell whole, and each file as stored."""
    told = config.corpus
    if told.name:
        return config
    separator = told.label_separator or corpus.facts.get("label_separator", FIND_SEPARATOR)
    reading = {"corpus.label_separator": separator, "corpus.extract": told.extract is not False}
    return with_changes(config, reading)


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


def _written(config: Config, folder: Path) -> dict[str, Any]:
    """As a file in `folder` would have it."""
    values = config.model_dump(mode="json", exclude_none=True, exclude={"corpus", "description"})
    corpus = config.corpus.model_dump(mode="json", exclude_defaults=True)
    for key in corpus.keys() & set(PATH_KEYS):
        corpus[key] = _path_from(folder, Path(corpus[key]))
    if config.encoder and not is_name(config.encoder):
        values["encoder"] = _path_from(folder, Path(config.encoder))
    head = {key: values.pop(key) for key in ("version", "name", "seed")}
    return {**head, "corpus": corpus, **values}


def _joined(name: str, folders: list[str], each: list[dict[str, Any]]) -> dict[str, Any]:
    """One config for all. Each corpus states what was chosen for it alone, such as its sample."""
    shared = _in_common([own | {"name": name, "corpus": None} for own in each])
    corpora = [
        _beyond(own | {"name": folder}, shared) for folder, own in zip(folders, each, strict=True)
    ]
    del shared["corpus"]
    return {**shared, "corpora": corpora}


def _in_common(sections: list[dict[str, Any]]) -> dict[str, Any]:
    common = {}
    for key, value in sections[0].items():
        values: list[Any] = [section.get(key) for section in sections]
        if all(other == value for other in values):
            common[key] = value
        elif all(isinstance(other, dict) for other in values):
            common[key] = _in_common(values)
    return common


def _beyond(section: dict[str, Any], common: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _beyond(value, common[key]) if isinstance(common.get(key), dict) else value
        for key, value in section.items()
        if value != common.get(key)
    }


def _write_config_and_report(folder: Path, config: dict[str, Any]) -> None:
    from twcat.report.html import render_report

    text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
    head = f"# `twcat run {CONFIG_FILE}` repeats this comparison. Paths are relative to this file."
    write_files(folder, {CONFIG_FILE: f"{head}\n{text}", REPORT_FILE: render_report(folder)})


def _path_from(folder: Path, path: Path) -> str:
    """With forward slashes, which every system reads."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return path.resolve().as_posix()
