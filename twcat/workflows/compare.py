"""Carry out `twcat compare`: build a config for a user's data, and run it as `twcat run` would."""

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
from twcat.config.changes import config_from_options, with_changes
from twcat.config.corpora import group_into_study, name_corpus_folder, name_corpus_folders
from twcat.config.files import list_bundled_configs
from twcat.config.schema import RESERVED_NAMES, Config, RunSetup
from twcat.corpora.origin import CorpusOrigin, locate_corpus
from twcat.corpora.settings import PATH_KEYS
from twcat.encoders.locate import is_hub_name, open_encoder
from twcat.evaluation.comparison import Comparison
from twcat.execution.runner import Resources
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import Dataset
from twcat.experiment.learnable import refuse_unlearnable
from twcat.experiment.plan import find_schemes
from twcat.experiment.preprocess import DatasetSpec, build_dataset
from twcat.readers.corpus import Corpus
from twcat.readers.in_memory import build_corpus
from twcat.readers.settings import FIND_SEPARATOR
from twcat.readers.summary import summarize_corpus
from twcat.results.runs import Run
from twcat.results.studies import Study, require_study
from twcat.storage.files import check_writable, write_files
from twcat.text.settings import RICH_TERMS
from twcat.weighting.scheme_names import get_function_name
from twcat.weighting.schemes import FactorFunction
from twcat.workflows.compare_budget import COSTLY_TERM_KEYS, SAMPLE_LIMITS, fit_to_budget
from twcat.workflows.run import Workspace, run_dataset
from twcat.workflows.study import ensure_corpora

CONFIG_FILE = "config.yaml"
REPORT_FILE = "report.html"
_MAX_STUDY_NAME_LENGTH = 60


def build_comparison_config(
    corpus: Mapping[str, Any],
    schemes: Sequence[str],
    classifiers: Sequence[str],
    settings: Mapping[str, Any],
    effort: str = "normal",
) -> Config:
    """Return the config that `twcat compare` runs to compare weighting schemes and classifiers.

    `corpus` is the config's `corpus` section: the data's name or path, and how to read it. Empty
    `schemes` or `classifiers` mean the defaults, and tf.idf is always included. `settings` holds
    further dotted keys such as "split.trials", of which those that are None keep their defaults.
    `effort` ("quick", "normal" or "thorough") limits how much of the data is used.
    """
    name = name_corpus_folder(corpus.get("name"), corpus.get("path"))
    if name in (*list_bundled_configs(), *RESERVED_NAMES):
        name = f"{name}-compare"
    if classifiers and all(classifier_name(str(choice)) in SCHEMELESS for choice in classifiers):
        # The blend and the encoder need single schemes to be tested against.
        classifiers = ["svm-ovr", *classifiers]
    task: dict[str, Sequence[str]] = {}
    if schemes:
        task["schemes"] = [BASELINE, *schemes]
    if classifiers:
        task["classifiers"] = classifiers
    values = {
        "name": name,
        "corpus": corpus,
        "tasks.multiclass": task,
        "classifiers.blend.effort": "quick" if effort == "quick" else None,
        "comparison": {},
        "sample": SAMPLE_LIMITS[effort],
        "terms": {key: value for key, value in RICH_TERMS.items() if key not in COSTLY_TERM_KEYS},
    }
    return config_from_options({**values, **settings})


def run_comparison(config: Config, workspace: Workspace, effort: str = "normal") -> Run:
    """Compare weighting schemes and classifiers on one corpus, and return the stored results.

    `workspace` holds the data and results folders, and `effort` limits how much data is used. The
    results folder also gets an HTML report, and a config file that repeats the run.
    """
    find_schemes(RunSetup(config))  # An unknown scheme is reported before any work is done.
    check_writable(workspace.out / config.name)
    origin = locate_corpus(config.corpus, workspace.data_dir)
    config, dataset = _prepare_dataset(config, _read_corpus(origin), effort)
    run = run_dataset(RunSetup(config), dataset, origin, workspace)
    assert run is not None
    _write_config_and_report(run.folder, _to_file_values(config, run.folder))
    return run


def run_comparison_study(configs: Sequence[Config], workspace: Workspace, effort: str) -> Study:
    """Compare weighting schemes on several corpora (a config each), and return the results.

    Every corpus is read and checked before any training starts. `workspace` holds the data and
    results folders, and `effort` limits how much data is used. The results folder also gets an HTML
    report, and a config file that repeats the comparison.
    """
    folders = name_corpus_folders([config.corpus for config in configs], [None] * len(configs))
    name = "+".join(folders)
    if len(name) > _MAX_STUDY_NAME_LENGTH:
        name = f"{folders[0]}+{len(folders) - 1}-more"
    study_info, configs = group_into_study(name, configs, folders)
    find_schemes(RunSetup(configs[0]))
    check_writable(workspace.out / name)
    ensure_corpora([config.corpus for config in configs], workspace.data_dir)
    origins = [locate_corpus(config.corpus, workspace.data_dir) for config in configs]
    prepared = []
    for config, origin in zip(configs, origins, strict=True):
        config, dataset = _prepare_dataset(config, _read_corpus(origin), effort)
        refuse_unlearnable(dataset, origin.source_name)
        prepared.append((config, dataset))
    for (config, dataset), origin in zip(prepared, origins, strict=True):
        run_dataset(RunSetup(config, study=study_info), dataset, origin, workspace)
    study = require_study(workspace.out, name)
    values_by_corpus = [_to_file_values(config, study.folder) for config, _ in prepared]
    _write_config_and_report(study.folder, _combine_configs(name, folders, values_by_corpus))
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
    """Rank term weighting schemes and classifiers on labelled texts by cross-validation.

    This does what `twcat compare` does, but leaves no files behind. Every scheme is tried with
    every classifier, and is tested for a significant difference from tf.idf.

    Parameters
    ----------
    texts : sequence of str, Series or one-column DataFrame
        The documents. A missing value counts as an empty text.
    labels : sequence, Series or DataFrame
        The label of each text, paired by position. A text without a label is left out. For several
        labels per text, pass a list for each text, which may be empty, or a matrix of 0 and 1.
    schemes : sequence of str or callable, default: all built-in schemes
        The weighting schemes to compare. Each is a name such as "tf.icf", or a function that takes
        a `TermStatistics` and returns the terms' factors. The baseline tf.idf is always included.
    classifiers : sequence of str, default: "svm-ovr", "knn" and "centroid"
        The classifiers to try with each scheme. If neither schemes nor classifiers are named, the
        blend that `TextClassifier` trains is ranked too, as long as `effort` allows it.
    folds : int, default: 5
        The number of cross-validation folds.
    seed : int, default: 0
        The seed for the folds, any sampling and the significance tests.
    jobs : int, optional
        The number of workers. By default all cores are used.
    effort : {"quick", "normal", "thorough"}, default: "normal"
        How much work to do. Large data is sampled unless this is "thorough".
    encoder : str or path-like, optional
        The folder or Hugging Face name of a pretrained sentence encoder, to rank as one more row.

    Returns
    -------
    Comparison
        An object with these attributes:

        - `ranking`: a dict for each scheme and classifier, best first, with macro-F1, micro-F1,
          their 95% intervals, and the test against tf.idf. `to_frame()` gives it as a DataFrame.
        - `outcome`: "winner" if the best scheme is significantly better than tf.idf,
          "no-difference" if that was not shown, or "chance" if no result beats guessing.
        - `scheme` and `classifier`: the pair to use, or None if the outcome is "chance".
        - `recommendation`: the conclusion as text.

    Raises
    ------
    TwcatError
        If an argument is invalid, or if nothing can be learnt from the data, as when it has only
        one category.

    Examples
    --------
    >>> import pandas as pd
    >>> import twcat
    >>> data = pd.read_csv("data/example.csv")
    >>> comparison = twcat.compare(
    ...     data["text"], data["label"], schemes=["tf.icf"], classifiers=["centroid"], jobs=1
    ... )
    >>> sorted(comparison.to_frame()["scheme"])
    ['tf.icf', 'tf.idf']
    >>> comparison.outcome, comparison.scheme, comparison.classifier
    ('no-difference', 'tf.idf', 'centroid')
    """
    corpus = build_corpus(texts, labels, "compare")
    scheme_names, functions = _name_schemes(_to_list(schemes))
    settings = {
        "split.trials": _to_python_number(folds),
        "seed": _to_python_number(seed),
        "encoder": encoder and os.fspath(encoder),
    }
    effort = canonical_name("effort", str(effort), SAMPLE_LIMITS)
    config = build_comparison_config(
        {"path": "texts"}, scheme_names, _to_list(classifiers), settings, effort
    )
    config, dataset = _prepare_dataset(config, corpus, effort)
    with tempfile.TemporaryDirectory() as scratch:
        resources = Resources(Cache(None), jobs=_to_python_number(jobs))
        workspace = Workspace(Path(scratch), Path(scratch), resources)
        run = run_dataset(RunSetup(config, functions=functions), dataset, None, workspace)
        assert run is not None
        return Comparison(run.rows("comparison"), **run.manifest["comparison"])


compare.__module__ = "twcat"  # A pickle must name only the public API.


def _name_schemes(
    schemes: list[str | FactorFunction],
) -> tuple[list[str], dict[str, FactorFunction]]:
    """Return a name for each weighting scheme, and a dict of those given as functions, by name.

    Functions with the same name, such as two lambdas, are told apart by a number.
    """
    names = []
    functions: dict[str, FactorFunction] = {}
    for scheme in schemes:
        if isinstance(scheme, str):
            names.append(scheme)
            continue
        name = get_function_name(scheme)
        if name in functions:
            name += f"_{len(functions) + 1}"
        functions[name] = scheme
        names.append(name)
    return names, functions


def _read_corpus(origin: CorpusOrigin) -> Corpus:
    """Read the corpus whose location and format `origin` gives, and log what was read."""
    corpus = origin.read()
    log.info("%s", summarize_corpus(corpus, origin.source_name))
    return corpus


def _prepare_dataset(config: Config, corpus: Corpus, effort: str) -> tuple[Config, Dataset]:
    """Return the final config for a comparison, and the term counts of the corpus or its sample.

    `effort` decides the sample's size, and whether phrases and character n-grams are used. The
    "blend" classifier (the ensemble of `twcat train`) is added only if the user named neither
    schemes nor classifiers, and the "encoder" classifier whenever the config has an encoder.
    """
    task = config.tasks.multiclass
    uses_defaults = task is not None and not task.model_fields_set
    config = fit_to_budget(config, corpus, effort, may_add_blend=uses_defaults)
    if config.encoder and config.tasks.multiclass:
        open_encoder(config.encoder)  # A wrong encoder is reported before any work is done.
        classifiers = [*config.tasks.multiclass.classifiers, ENCODER]
        config = with_changes(config, {"tasks.multiclass.classifiers": classifiers})
    dataset = build_dataset(corpus, DatasetSpec.from_config(config))
    return _record_read_options(config, corpus), dataset


def _record_read_options(config: Config, corpus: Corpus) -> Config:
    """Return a copy of the config that states how the corpus was actually read.

    It names the label separator, and whether text was extracted from mail and HTML. A config file
    that states its version, as the written one does, would by default do neither, and so would not
    repeat the comparison.
    """
    settings = config.corpus
    if settings.name:
        return config
    separator = settings.label_separator or corpus.facts.get("label_separator", FIND_SEPARATOR)
    changes = {"corpus.label_separator": separator, "corpus.extract": settings.extract is not False}
    return with_changes(config, changes)


def _to_list(choices: Any) -> list[Any]:
    """Return one name or function, or any collection or array of them, as a list."""
    if isinstance(choices, str) or callable(choices):
        return [choices]
    if hasattr(choices, "shape"):
        return np.ravel(choices).tolist()
    return list(choices or ())


def _to_python_number(number: Any) -> Any:
    """Convert a NumPy scalar to a Python number, as configs require. Leave other values alone."""
    return number.item() if isinstance(number, np.generic) else number


def _to_file_values(config: Config, folder: Path) -> dict[str, Any]:
    """Return a config as the values of a YAML file in `folder`, with paths relative to it."""
    values = config.model_dump(mode="json", exclude_none=True, exclude={"corpus", "description"})
    corpus = config.corpus.model_dump(mode="json", exclude_defaults=True)
    for key in corpus.keys() & set(PATH_KEYS):
        corpus[key] = _make_relative_path(folder, Path(corpus[key]))
    if config.encoder and not is_hub_name(config.encoder):
        values["encoder"] = _make_relative_path(folder, Path(config.encoder))
    leading_values = {key: values.pop(key) for key in ("version", "name", "seed")}
    return {**leading_values, "corpus": corpus, **values}


def _combine_configs(
    name: str, folders: list[str], values_by_corpus: list[dict[str, Any]]
) -> dict[str, Any]:
    """Merge one config per corpus into the values of one config file with a `corpora` list.

    `name` is the new config's name, and `folders` has each corpus's name in the results. Shared
    settings go at the top level, and each corpus keeps only what differs, such as its sample.
    """
    shared = _find_shared_values(
        [values | {"name": name, "corpus": None} for values in values_by_corpus]
    )
    corpora = [
        _remove_shared_values(values | {"name": folder}, shared)
        for folder, values in zip(folders, values_by_corpus, strict=True)
    ]
    del shared["corpus"]
    return {**shared, "corpora": corpora}


def _find_shared_values(sections: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the keys and values, at any depth, that all the nested dicts have in common."""
    shared = {}
    for key, first_value in sections[0].items():
        values: list[Any] = [section.get(key) for section in sections]
        if all(value == first_value for value in values):
            shared[key] = first_value
        elif all(isinstance(value, dict) for value in values):
            shared[key] = _find_shared_values(values)
    return shared


def _remove_shared_values(section: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    """Return a nested dict without the values, at any depth, that `shared` has too."""
    remaining = {}
    for key, value in section.items():
        shared_value = shared.get(key)
        if value == shared_value:
            continue
        if isinstance(shared_value, dict):
            value = _remove_shared_values(value, shared_value)
        remaining[key] = value
    return remaining


def _write_config_and_report(folder: Path, config: dict[str, Any]) -> None:
    """Write `config.yaml` and `report.html` into a comparison's results folder."""
    from twcat.report.html import render_report

    text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
    head = f"# `twcat run {CONFIG_FILE}` repeats this comparison. Paths are relative to this file."
    write_files(folder, {CONFIG_FILE: f"{head}\n{text}", REPORT_FILE: render_report(folder)})


def _make_relative_path(folder: Path, path: Path) -> str:
    """Return `path` relative to `folder` if possible, with forward slashes on every system."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return path.resolve().as_posix()
