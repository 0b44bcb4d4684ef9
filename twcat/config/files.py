"""Read a config file, and expand its `extends`, `corpora` and `variants` into runs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from twcat.base import limits
from twcat.base.errors import TwcatError, suggest_name
from twcat.base.names import BASELINE_VARIANT
from twcat.config.changes import Overrides, apply_overrides, describe_changes, merge_settings
from twcat.config.corpora import (
    RawConfig,
    expand_corpus_keys,
    group_into_study,
    make_folder_name,
    names_a_corpus,
)
from twcat.config.schema import Config, RunSetup, StudyInfo
from twcat.config.validation import validate_settings
from twcat.readers.archives import make_too_long_error, open_input_files
from twcat.readers.encodings.decoding import read_text_lines
from twcat.readers.records import ReadContext
from twcat.readers.settings import ReadOptions
from twcat.storage.safe_yaml import load_yaml
from twcat.weighting.scheme_names import normalise_scheme_name

KeyLocations = dict[str, str]
"""This maps each dotted key to where it was written, such as "my.yaml, line 3"."""

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
_BUNDLED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def list_bundled_configs() -> dict[str, Path]:
    """Return the path of each config that ships with twcat, by name (such as "reuters52")."""
    return {
        path.relative_to(_BUNDLED).with_suffix("").as_posix(): path
        for path in sorted(_BUNDLED.rglob("*.yaml"))
    }


def load_setups(config: str, overrides: Overrides | None = None) -> list[RunSetup]:
    """Read a config file, and return the settings of each experiment run that it describes.

    There is one run for each corpus and each variant (a named set of changes to the config).
    `config` is a path or the name of a bundled config, and `overrides` holds the command-line
    options that change it. Raise `TwcatError` if the config is missing or invalid.
    """
    path = _find_config_file(config, Path())
    overrides = overrides or Overrides()
    values, locations = _read_config_file(path, ())
    values.setdefault("name", make_folder_name(path.stem))
    corpus_entries = values.pop("corpora", None)
    setups = []
    for variant_changes, variant_prefix in _pop_variants(values, path):
        variant_locations = _select_locations(locations, variant_prefix)
        if corpus_entries is None:
            variant_values = merge_settings(values, variant_changes)
            study = None
            configs = [_validate_config(variant_values, locations | variant_locations, path)]
        else:
            study, configs = _build_study(
                values, corpus_entries, variant_changes, locations, variant_locations, path
            )
        setups += _make_overridden_setups(configs, overrides, study, path)
    return setups


def _build_study(
    values: RawConfig,
    corpus_entries: list[RawConfig],
    variant_changes: RawConfig,
    locations: KeyLocations,
    variant_locations: KeyLocations,
    path: Path,
) -> tuple[StudyInfo, list[Config]]:
    """Build a config for each item of a file's `corpora` list, and group them into a study.

    A study is one experiment on several corpora. Return its name and folders, and the configs. The
    keys of each of `corpus_entries` replace the file's `values`. Both are replaced by
    `variant_changes`, one of the named sets of changes under the file's `variants` key. `locations`
    and `variant_locations` give each key's line in the file at `path`, for errors.
    """
    configs = []
    for index, entry in enumerate(corpus_entries):
        entry_locations = _select_locations(locations, f"corpora.{index}.")
        entry_start = next(iter(entry_locations.values()), locations.get("corpora", str(path)))
        all_locations = locations | {"corpus": entry_start} | entry_locations | variant_locations
        corpus_values = merge_settings(values, entry | {"name": values["name"]})
        corpus_values = merge_settings(corpus_values, variant_changes)
        configs.append(_validate_config(corpus_values, all_locations, path))
    chosen_names = [
        None if entry.get("name") is None else str(entry["name"]) for entry in corpus_entries
    ]
    return group_into_study(configs[0].name, configs, chosen_names)


def _make_overridden_setups(
    configs: list[Config], overrides: Overrides, study: StudyInfo | None, path: Path
) -> list[RunSetup]:
    """Return the runs to make for a file's configs, once the command-line overrides are applied.

    If the file at `path` lists several corpora, `study` describes that experiment as a whole;
    otherwise it is None. If the overrides name term weighting schemes that such an experiment lacks
    and change no setting, the runs only add those schemes to its results.
    """
    unchanged_setups = _make_setups(configs, configs, study, path)
    is_unaltered_study = study and not unchanged_setups[0].altered
    if is_unaltered_study and (additions := _make_added_scheme_setups(unchanged_setups, overrides)):
        return additions
    final_configs = [apply_overrides(config, overrides) for config in configs]
    return _make_setups(configs, final_configs, study, path)


def _make_setups(
    file_configs: list[Config], final_configs: list[Config], study: StudyInfo | None, path: Path
) -> list[RunSetup]:
    """Return an experiment run for each final config, with a list of the changed settings.

    `file_configs` are the configs as the file at `path` has them, and `final_configs` are the same
    after the command-line options. Changes are measured from the former, or from the bundled config
    of the same name if there is one. If the configs are one experiment on several corpora, `study`
    describes it, and a change to any of them is listed for all.
    """
    name = study.name if study else final_configs[0].name
    if study and final_configs[0].name != file_configs[0].name:  # `--set name=...` renamed it.
        name = final_configs[0].name
        study, final_configs = group_into_study(name, final_configs, study.corpora)
    module_folders = (path.parent, Path())
    # A bundled config's name always stands for that config, whichever file uses the name.
    reference_path = list_bundled_configs().get(name, path)
    if reference_path.samefile(path):
        references = file_configs
    else:
        bundled_setups = load_setups(str(reference_path))
        references = [setup.config for setup in bundled_setups]
        if study != bundled_setups[0].study:
            corpora = ", ".join(study.corpora if study else [name])
            change = f"corpora=[{corpora}]"
            return [
                RunSetup(config, (change,), module_folders, study=study) for config in final_configs
            ]
    changes = (
        change
        for reference, config in zip(references, final_configs, strict=False)
        for change in describe_changes(reference, config)
    )
    altered = tuple(dict.fromkeys(changes))
    return [RunSetup(config, altered, module_folders, study=study) for config in final_configs]


def _make_added_scheme_setups(study_setups: list[RunSetup], overrides: Overrides) -> list[RunSetup]:
    """Return the runs that add new weighting schemes to an experiment on several corpora.

    `study_setups` has the experiment's run on each corpus. The result has a run for each corpus and
    each `--scheme` in the command-line `overrides` that those do not list. It is empty if `--set`
    or `--trials` is given, because the scores would not be comparable.
    """
    if overrides.assignments or overrides.trials:
        return []
    listed_schemes = {
        scheme
        for setup in study_setups
        for task in setup.config.tasks.get_enabled().values()
        for scheme in task.schemes
    }
    requested_schemes = dict.fromkeys(map(normalise_scheme_name, overrides.schemes))
    new_schemes = [scheme for scheme in requested_schemes if scheme not in listed_schemes]
    additions = []
    for base, scheme in product(study_setups, new_schemes):
        assert base.study
        config = apply_overrides(base.config, replace(overrides, schemes=[scheme]))
        altered = tuple(describe_changes(base.config, config))
        study = replace(base.study, added=scheme)
        additions.append(RunSetup(config, altered, base.folders, study=study, adds_to=base))
    return additions


def _select_locations(locations: KeyLocations, prefix: str) -> KeyLocations:
    """Return the locations of the keys that start with `prefix`, with the prefix removed.

    A location is the file and line at which a dotted config key was written.
    """
    return {
        key.removeprefix(prefix): location
        for key, location in locations.items()
        if key.startswith(prefix)
    }


def _find_config_file(config: str, folder: Path) -> Path:
    """Return the file `folder / config`, or else the bundled config of that name, or raise."""
    bundled = list_bundled_configs()
    if (folder / config).is_file():
        return folder / config
    if config.lower() in bundled:
        return bundled[config.lower()]
    raise TwcatError(
        f"{folder / config} is neither a file nor a bundled config. "
        f"{suggest_name(Path(config).stem, bundled)}"
    )


def _read_config_file(
    path: Path, extending_files: tuple[Path, ...]
) -> tuple[RawConfig, KeyLocations]:
    """Return a config file's values, merged over any config it extends, and each key's location.

    A location is text such as "my.yaml, line 3". `extending_files` holds the files whose `extends`
    led here, so that a cycle can be reported.
    """
    if path.resolve() in extending_files:
        raise TwcatError(f"{path} extends itself. Remove one of the `extends` keys.")
    values, line_numbers = load_yaml(_read_text(path), str(path))
    if not isinstance(values, dict):
        raise TwcatError(
            f"{path} is not a config: it must hold YAML keys such as `corpus:`. See "
            "configs/reuters52.yaml for an example."
        )
    values = merge_settings({}, values)
    locations = {key: f"{path}, line {line}" for key, line in line_numbers.items()}
    values = expand_corpus_keys(values, path.parent, locations.get("corpora", str(path)))
    if "extends" not in values:
        return values, locations
    base_name = values.pop("extends")
    if not isinstance(base_name, str):
        raise TwcatError(
            f"{locations.get('extends', path)}: extends must be the name or path of one config."
        )
    base_path = _find_config_file(base_name, path.parent)
    base_values, base_locations = _read_config_file(base_path, (*extending_files, path.resolve()))
    for uninherited_key in ("name", "description", "variants"):
        base_values.pop(uninherited_key, None)
    if names_a_corpus(values) or "corpora" in values:
        base_values.pop("corpus", None)
        base_values.pop("corpora", None)
    return merge_settings(base_values, values), base_locations | locations


def _read_text(path: Path) -> str:
    """Return a config file's text in whatever encoding it has, or raise if it is too long."""
    text = ""
    with open_input_files(path) as files:
        for file in files[:1]:
            for line in read_text_lines(file, ReadContext(ReadOptions()), limits.YAML_BYTES):
                text += line
                if len(text) > limits.YAML_BYTES:
                    raise make_too_long_error(str(path), limits.YAML_BYTES)
    return text


def _pop_variants(values: RawConfig, path: Path) -> Iterator[tuple[RawConfig, str]]:
    """Remove `variants` from `values`, and yield each variant's changes and dotted key prefix.

    A variant is a named set of changes to the config. Its prefix, such as "variants.stemmed.", says
    where those changes are in the file at `path`. The unchanged config comes first, and is all that
    a config without variants yields.
    """
    variants = values.pop("variants", None)
    if variants is None:
        yield {}, ""
        return
    if not isinstance(variants, dict) or not all(
        isinstance(changes, dict) for changes in variants.values()
    ):
        raise TwcatError(
            f"{path}: variants must map each name to the keys that it changes, such as "
            "`stemmed: {terms.stemming: porter}`."
        )
    for name, changes in {BASELINE_VARIANT: {}, **variants}.items():
        yield {**changes, "name": f"{values['name']}/{name}"}, f"variants.{name}."


def _validate_config(values: Mapping[str, Any], locations: KeyLocations, path: Path) -> Config:
    """Return `values` as a `Config`, or raise an error that gives each mistake's file and line.

    `locations` maps each dotted key to its file and line, and `path` is named for any other key.
    """

    def locate_key(key: str) -> str:
        """Return where the key, or else its nearest enclosing section, was written."""
        while key and key not in locations:
            key = key.rpartition(".")[0]
        return locations.get(key, str(path))

    return validate_settings(Config, values, locate_key)
