"""Change a config with dotted keys and command-line filters, and list what has changed.

A dotted key names a nested setting, such as `weighting.vocabulary`.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.base.names import SCHEMELESS, classifier_name, task_name
from twcat.config.schema import Config
from twcat.config.validation import validate_settings
from twcat.corpora.settings import PATH_KEYS
from twcat.storage.safe_yaml import load_yaml
from twcat.weighting.scheme_names import normalise_scheme_name


@dataclass(frozen=True)
class Overrides:
    """The options of `twcat run` that change a config or narrow it down."""

    assignments: Sequence[str] = ()
    """Each item is the `KEY=VALUE` text of one `--set`."""
    trials: int | None = None
    tasks: Sequence[str] = ()
    schemes: Sequence[str] = ()
    classifiers: Sequence[str] = ()


def config_from_options(options: Mapping[str, Any]) -> Config:
    """Build a validated config from dotted keys, such as `{"split.trials": 3}`.

    A key whose value is None keeps its default.
    """
    given_options = {key: value for key, value in options.items() if value is not None}
    return validate_settings(Config, merge_settings({}, given_options))


def with_changes(
    config: Config, changes: Mapping[str, Any], source_name: str = "options"
) -> Config:
    """Return a validated copy of `config` with the dotted keys in `changes` set.

    A dotted key names a nested setting, as in `{"split.trials": 3}`. `source_name` says where the
    changes came from, and starts the message of any `TwcatError`.
    """
    return validate_settings(
        Config, merge_settings(config.model_dump(), changes), lambda _: source_name
    )


def merge_settings(base: Mapping[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a copy of the nested dict `base` with `changes` applied.

    Nested dicts are merged, except that a dict under the key "variants" is replaced, as all other
    values are. In `changes`, `a.b: 1` is short for `a: {b: 1}`.
    """
    merged = dict(base)
    for dotted_key, value in changes.items():
        if str(dotted_key).count(".") > limits.YAML_DEPTH:
            raise TwcatError(
                f"the key {dotted_key!s:.40}... is over the limit of {limits.YAML_DEPTH} levels "
                "of nesting."
            )
        key, _, inner_key = str(dotted_key).partition(".")
        if inner_key:
            value = {inner_key: value}
        if isinstance(value, dict) and key != "variants":
            section = merged[key] if isinstance(merged.get(key), dict) else {}
            value = merge_settings(section, value)
        merged[key] = value
    return merged


def apply_overrides(config: Config, overrides: Overrides) -> Config:
    """Return a copy of `config` with `overrides`, the options of `twcat run`, applied.

    `--set KEY=VALUE` changes any setting, and `--trials` the number of train/test splits. `--task`
    ("multiclass" or "binary"), `--scheme` (a term weighting such as tf.idf) and `--classifier`
    limit the experiment to the names that they give.
    """
    changes = {}
    for assignment in overrides.assignments:
        key, equals_sign, value = assignment.partition("=")
        if not equals_sign:
            raise TwcatError(
                f"--set {assignment} has no value. Write KEY=VALUE, such as "
                "weighting.vocabulary=full."
            )
        changes[key.strip()] = load_yaml(value, f"--set {assignment}")[0]
    if changes:
        config = with_changes(config, changes, "--set")
    if overrides.trials and config.split.method != "given":
        config = with_changes(config, {"split.trials": overrides.trials}, "--trials")
    return _apply_filters(config, overrides)


def _apply_filters(config: Config, overrides: Overrides) -> Config:
    """Return `config` limited to what the command-line options in `overrides` name.

    They can name tasks ("multiclass" or "binary"), term weighting schemes such as tf.idf, and
    classifiers. An option that is not given limits nothing.
    """
    tasks = {name: task.model_dump() for name, task in config.tasks.get_enabled().items()}
    if requested_tasks := {task_name(task) for task in overrides.tasks}:
        tasks = {name: task for name, task in tasks.items() if name in requested_tasks}
    _restrict_names(tasks, "schemes", [normalise_scheme_name(name) for name in overrides.schemes])
    _restrict_names(tasks, "classifiers", [classifier_name(name) for name in overrides.classifiers])
    for name, task in tasks.items():
        # The blend has no binary task, and a filter by scheme asks for single schemes.
        if name == "binary" or (overrides.schemes and not overrides.classifiers):
            task["classifiers"] = [
                classifier for classifier in task["classifiers"] if classifier not in SCHEMELESS
            ]
    tasks = {name: task for name, task in tasks.items() if task["schemes"] and task["classifiers"]}
    values = config.model_dump() | {"tasks": tasks}
    is_only_blend = all(set(task["classifiers"]) <= {*SCHEMELESS} for task in tasks.values())
    if overrides.tasks or overrides.schemes or is_only_blend:
        values["comparison"] = None
    return validate_settings(Config, values, lambda _: "--task, --scheme and --classifier")


def _restrict_names(tasks: Mapping[str, dict[str, Any]], key: str, requested: list[str]) -> None:
    """Narrow each task's list of "schemes" or "classifiers" (`key`) to `requested`, in place.

    `tasks` maps "multiclass", "binary" or both to their settings. A requested name stays only in
    the tasks that list it, and is added to all tasks if none lists it. Nothing changes if
    `requested` is empty.
    """
    if not requested:
        return
    listed_names = {name for task in tasks.values() for name in task[key]}
    new_names = [name for name in requested if name not in listed_names]
    for task in tasks.values():
        task[key] = [name for name in task[key] if name in requested] + new_names


def describe_changes(reference: Config, config: Config) -> Iterator[str]:
    """Yield `dotted.key=value` for each setting in which `config` differs from `reference`.

    The name and the description are ignored, and a path is shortened to its file name.
    """
    return _describe_changed_values(reference.model_dump(), config.model_dump(), "")


def _describe_changed_values(before: Any, after: Any, key: str) -> Iterator[str]:
    """Yield `dotted.key=new value` for each value that differs between two nested dicts.

    `key` is the dotted key at which `before` and `after` lie in the config, or "" for the top
    level.
    """
    if isinstance(before, dict) and isinstance(after, dict):
        for name in after:
            inner_key = f"{key}.{name}".lstrip(".")
            yield from _describe_changed_values(before[name], after[name], inner_key)
    elif before != after and key not in ("name", "description"):
        is_path = key.removeprefix("corpus.") in (*PATH_KEYS, "encoder")
        value = Path(after).name if is_path and after else after
        yield f"{key}=" + json.dumps(value, ensure_ascii=False).replace('"', "")
