"""Change a config by dotted keys and filters, and say what was changed."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.base.names import SCHEMELESS, classifier_name, task_name
from twcat.config.schema import Config
from twcat.config.validation import validate
from twcat.corpora.settings import PATH_KEYS
from twcat.storage.safe_yaml import load_yaml
from twcat.weighting.scheme_names import scheme_name


@dataclass(frozen=True)
class Overrides:
    assignments: Sequence[str] = ()
    trials: int | None = None
    tasks: Sequence[str] = ()
    schemes: Sequence[str] = ()
    classifiers: Sequence[str] = ()


def from_options(options: Mapping[str, Any]) -> Config:
    """A config from dotted keys. Those that are None keep their defaults."""
    return validate(
        Config, merged({}, {key: value for key, value in options.items() if value is not None})
    )


def with_changes(config: Config, changes: Mapping[str, Any], place: str = "options") -> Config:
    """A copy with some dotted keys set."""
    return validate(Config, merged(config.model_dump(), changes), lambda _: place)


def merged(base: Mapping[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    """Sections are merged, and other values replaced. `a.b: 1` is short for `a: {b: 1}`."""
    result = dict(base)
    for dotted, value in changes.items():
        if str(dotted).count(".") > limits.YAML_DEPTH:
            raise TwcatError(
                f"the key {dotted!s:.40}... is over the limit of {limits.YAML_DEPTH} levels of "
                "nesting."
            )
        key, _, rest = str(dotted).partition(".")
        value = {rest: value} if rest else value
        if isinstance(value, dict) and key != "variants":
            value = merged(result[key] if isinstance(result.get(key), dict) else {}, value)
        result[key] = value
    return result


def overridden(config: Config, overrides: Overrides) -> Config:
    changes = {}
    for assignment in overrides.assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise TwcatError(
                f"--set {assignment}: write KEY=VALUE, such as weighting.vocabulary=full."
            )
        changes[key.strip()] = load_yaml(value, f"--set {assignment}")[0]
    if changes:
        config = with_changes(config, changes, "--set")
    if overrides.trials and config.split.method != "given":
        config = with_changes(config, {"split.trials": overrides.trials}, "--trials")

    return _filtered(config, overrides)


def _filtered(config: Config, overrides: Overrides) -> Config:
    tasks = {name: task.model_dump() for name, task in config.tasks.chosen().items()}
    if wanted_tasks := {task_name(task) for task in overrides.tasks}:
        tasks = {name: task for name, task in tasks.items() if name in wanted_tasks}
    for key, wanted in (
        ("schemes", [scheme_name(name) for name in overrides.schemes]),
        ("classifiers", [classifier_name(name) for name in overrides.classifiers]),
    ):
        # A name keeps to the tasks that list it. One that none lists is added to all.
        listed = {name for task in tasks.values() for name in task[key]}
        for task in tasks.values() if wanted else ():
            kept = [name for name in task[key] if name in wanted]
            task[key] = kept + [name for name in wanted if name not in listed]
    for name, task in tasks.items():
        # The blend has no binary task, and a filter by scheme asks for single schemes.
        if name == "binary" or (overrides.schemes and not overrides.classifiers):
            task["classifiers"] = [own for own in task["classifiers"] if own not in SCHEMELESS]
    tasks = {name: task for name, task in tasks.items() if task["schemes"] and task["classifiers"]}
    values = config.model_dump() | {"tasks": tasks}
    is_only_blend = all(set(task["classifiers"]) <= {*SCHEMELESS} for task in tasks.values())
    if overrides.tasks or overrides.schemes or is_only_blend:
        values["comparison"] = None
    return validate(Config, values, lambda _: "--task, --scheme and --classifier")


def differences(reference: Config, config: Config) -> Iterator[str]:
    """Each changed setting, as `key=value`."""

    def walk(before: Any, after: Any, key: str) -> Iterator[str]:
        if isinstance(before, dict) and isinstance(after, dict):
            for name in after:
                yield from walk(before[name], after[name], f"{key}.{name}".lstrip("."))
        elif before != after and key not in ("name", "description"):
            is_path = key.removeprefix("corpus.") in (*PATH_KEYS, "encoder")
            shown = Path(after).name if is_path and after else after
            yield f"{key}=" + json.dumps(shown, ensure_ascii=False).replace('"', "")

    return walk(reference.model_dump(), config.model_dump(), "")
