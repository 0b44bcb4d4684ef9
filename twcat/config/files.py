"""Read a config file, with its `extends`, its `corpora` and its `variants`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from twcat.base import limits
from twcat.base.errors import TwcatError, suggest_name
from twcat.base.names import BASELINE_VARIANT
from twcat.config.changes import Overrides, differences, merged, overridden
from twcat.config.corpora import Values, as_study, folder_name, names_a_corpus, with_whole_paths
from twcat.config.schema import Config, Setup, StudyPlace
from twcat.config.validation import validate
from twcat.readers.archives import open_input_files, too_long
from twcat.readers.encodings.decoding import text_lines
from twcat.readers.records import ReadContext
from twcat.readers.settings import ReadOptions
from twcat.storage.safe_yaml import load_yaml
from twcat.weighting.scheme_names import scheme_name

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
_BUNDLED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def bundled_configs() -> dict[str, Path]:
    return {
        p.relative_to(_BUNDLED).with_suffix("").as_posix(): p
        for p in sorted(_BUNDLED.rglob("*.yaml"))
    }


def load_setups(config: str, overrides: Overrides | None = None) -> list[Setup]:
    """One setup for each variant and corpus. `config` is a path or the name of a bundled config."""
    path, overrides = _find(config, Path()), overrides or Overrides()
    values, places = _read(path, ())
    values.setdefault("name", folder_name(path.stem))
    entries = values.pop("corpora", None)
    setups = []
    for changes, prefix in _variants(values, path):
        if entries is None:
            written = [_validate(merged(values, changes), places | _under(places, prefix), path)]
            study = None
        else:
            study, written = _study(values, entries, changes, places, prefix, path)
        as_written = _setups(written, written, study, path)
        if study and not as_written[0].altered and (added := _additions(as_written, overrides)):
            setups += added
        else:
            setups += _setups(written, [overridden(c, overrides) for c in written], study, path)
    return setups


def _study(
    values: Values,
    entries: list[Values],
    changes: Values,
    places: dict[str, str],
    prefix: str,
    path: Path,
) -> tuple[StudyPlace, list[Config]]:
    """A corpus's own keys replace the file's, and a variant's replace both."""
    configs = []
    for at, entry in enumerate(entries):
        own = _under(places, f"corpora.{at}.")
        here = places | {"corpus": next(iter(own.values()), places.get("corpora", str(path)))} | own
        of_corpus = merged(merged(values, entry | {"name": values["name"]}), changes)
        configs.append(_validate(of_corpus, here | _under(places, prefix), path))
    given = [None if entry.get("name") is None else str(entry["name"]) for entry in entries]
    return as_study(configs[0].name, configs, given)


def _setups(
    written: list[Config], final: list[Config], study: StudyPlace | None, path: Path
) -> list[Setup]:
    """If the run of one corpus is altered, so is the whole study."""
    name = study.name if study else final[0].name
    if study and final[0].name != written[0].name:  # by --set name=
        name = final[0].name
        study, final = as_study(name, final, study.corpora)
    # A bundled config's name stands for that config, whichever file claims it.
    namesake = bundled_configs().get(name, path)
    if namesake.samefile(path):
        references = written
    else:
        others = load_setups(str(namesake))
        references = [other.config for other in others]
        if (study or others[0].study) and study != others[0].study:
            corpora = ", ".join(study.corpora if study else [name])
            return [Setup(c, (f"corpora=[{corpora}]",), _folders(path), study=study) for c in final]
    pairs = zip(references, final, strict=False)
    altered = tuple(dict.fromkeys(change for pair in pairs for change in differences(*pair)))
    return [Setup(config, altered, _folders(path), study=study) for config in final]


def _additions(study: list[Setup], overrides: Overrides) -> list[Setup]:
    """A run for each corpus and each scheme that the study lacks, if no setting is changed."""
    if overrides.assignments or overrides.trials:
        return []
    listed = {name for s in study for t in s.config.tasks.chosen().values() for name in t.schemes}
    new = [
        name for name in dict.fromkeys(map(scheme_name, overrides.schemes)) if name not in listed
    ]
    additions = []
    for base, scheme in product(study, new):
        assert base.study
        config = overridden(base.config, replace(overrides, schemes=[scheme]))
        altered = tuple(differences(base.config, config))
        place = replace(base.study, added=scheme)
        additions.append(Setup(config, altered, base.folders, study=place, adds_to=base))
    return additions


def _folders(path: Path) -> tuple[Path, ...]:
    return path.parent, Path()


def _under(places: Mapping[str, str], prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): at for key, at in places.items() if key.startswith(prefix)}


def _find(config: str, folder: Path) -> Path:
    bundled = bundled_configs()
    if (folder / config).is_file():
        return folder / config
    if config.lower() in bundled:
        return bundled[config.lower()]
    raise TwcatError(
        f"{folder / config} is neither a file nor a bundled config. "
        f"{suggest_name(Path(config).stem, bundled)}"
    )


def _read(path: Path, extending: tuple[Path, ...]) -> tuple[dict[str, Any], dict[str, str]]:
    """The values of a file and of those that it extends, and where each key was written."""
    if path.resolve() in extending:
        raise TwcatError(f"{path} extends itself. Remove one of the `extends` keys.")
    values, lines = load_yaml(_text(path), str(path))
    if not isinstance(values, dict):
        raise TwcatError(f"{path} is not a config. Start from one such as configs/reuters52.yaml.")
    values = merged({}, values)
    places = {key: f"{path}, line {line}" for key, line in lines.items()}
    values = with_whole_paths(values, path.parent, places.get("corpora", str(path)))
    if "extends" not in values:
        return values, places
    parent = values.pop("extends")
    if not isinstance(parent, str):
        raise TwcatError(f"{places.get('extends', path)}: extends takes one config's name or path.")
    base, base_places = _read(_find(parent, path.parent), (*extending, path.resolve()))
    for own_key in ("name", "description", "variants"):
        base.pop(own_key, None)
    if names_a_corpus(values) or "corpora" in values:
        base.pop("corpus", None)
        base.pop("corpora", None)
    return merged(base, values), base_places | places


def _text(path: Path) -> str:
    text = ""
    with open_input_files(path) as members:
        for member in members[:1]:
            for line in text_lines(member, ReadContext(ReadOptions()), limits.YAML_BYTES):
                text += line
                if len(text) > limits.YAML_BYTES:
                    raise too_long(str(path), limits.YAML_BYTES)
    return text


def _variants(values: dict[str, Any], path: Path) -> Iterator[tuple[dict[str, Any], str]]:
    """What each variant changes, and the prefix of its keys in the file."""
    variants = values.pop("variants", None)
    if variants is None:
        yield {}, ""
        return
    if not isinstance(variants, dict) or not all(isinstance(v, dict) for v in variants.values()):
        raise TwcatError(f"{path}: variants must map each name to the keys that it changes.")
    for name, changes in {BASELINE_VARIANT: {}, **variants}.items():
        yield {**changes, "name": f"{values['name']}/{name}"}, f"variants.{name}."


def _validate(values: Mapping[str, Any], places: Mapping[str, str], path: Path) -> Config:
    def place_of(key: str) -> str:
        while key and key not in places:
            key = key.rpartition(".")[0]
        return places.get(key, str(path))

    return validate(Config, values, place_of)
