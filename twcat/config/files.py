"""Read a config file, with its `extends` and its `variants`."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from twcat import limits
from twcat.config.changes import Overrides, differences, merged, overridden
from twcat.config.safe_yaml import load_yaml
from twcat.config.schema import Config, Setup
from twcat.config.validation import validate
from twcat.corpora.settings import PATH_KEYS
from twcat.errors import TwcatError, suggest
from twcat.names import BASELINE_VARIANT
from twcat.readers.archives import open_members, too_long
from twcat.readers.encodings.decoding import text_lines
from twcat.readers.records import Reading
from twcat.readers.settings import ReadOptions

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
_BUNDLED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def bundled_configs() -> dict[str, Path]:
    return {
        p.relative_to(_BUNDLED).with_suffix("").as_posix(): p
        for p in sorted(_BUNDLED.rglob("*.yaml"))
    }


def load_setups(config: str, overrides: Overrides | None = None) -> list[Setup]:
    """One setup, or one per variant. `config` is a path or the name of a bundled config."""
    path = _find(config, Path())
    values, places = _read(path, ())
    values.setdefault("name", folder_name(path.stem))
    setups = []
    for variant, prefix in _variants(values, path):
        here = {
            key.removeprefix(prefix): place
            for key, place in places.items()
            if key.startswith(prefix)
        }
        written = _validate(variant, places | here, path)
        final = overridden(written, overrides or Overrides())
        # A bundled config's name stands for that config, whichever file claims it.
        namesake = bundled_configs().get(final.name, path)
        reference = written if namesake.samefile(path) else load_setups(str(namesake))[0].config
        setups.append(Setup(final, tuple(differences(reference, final)), (path.parent, Path())))
    return setups


def folder_name(stem: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", stem).strip("-.+") or "data"


def _find(config: str, folder: Path) -> Path:
    bundled = bundled_configs()
    if (folder / config).is_file():
        return folder / config
    if config.lower() in bundled:
        return bundled[config.lower()]
    raise TwcatError(
        f"{folder / config} is neither a file nor a bundled config. "
        f"{suggest(Path(config).stem, bundled)}"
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
    if isinstance(corpus := values.get("corpus"), str):
        is_path = "." in corpus or (path.parent / corpus).exists()
        values["corpus"] = {"path" if is_path else "name": corpus}
    for key in PATH_KEYS:
        if isinstance(values.get("corpus"), dict) and isinstance(values["corpus"].get(key), str):
            values["corpus"][key] = str(path.parent / values["corpus"][key])
    if "extends" not in values:
        return values, places
    parent = values.pop("extends")
    if not isinstance(parent, str):
        raise TwcatError(f"{places.get('extends', path)}: extends takes one config's name or path.")
    base, base_places = _read(_find(parent, path.parent), (*extending, path.resolve()))
    for own_key in ("name", "description", "variants"):
        base.pop(own_key, None)
    if isinstance(values.get("corpus"), dict) and {"name", "path"} & set(values["corpus"]):
        base.pop("corpus", None)
    return merged(base, values), base_places | places


def _text(path: Path) -> str:
    text = ""
    with open_members(path) as members:
        for member in members[:1]:
            for line in text_lines(member, Reading(ReadOptions()), limits.YAML_BYTES):
                text += line
                if len(text) > limits.YAML_BYTES:
                    raise too_long(str(path), limits.YAML_BYTES)
    return text


def _variants(values: dict[str, Any], path: Path) -> Iterator[tuple[dict[str, Any], str]]:
    """Each run that the file asks for, and the prefix of its keys in the file."""
    variants = values.pop("variants", None)
    if variants is None:
        yield values, ""
        return
    if not isinstance(variants, dict) or not all(isinstance(v, dict) for v in variants.values()):
        raise TwcatError(f"{path}: variants must map each name to the keys that it changes.")
    for name, changes in {BASELINE_VARIANT: {}, **variants}.items():
        yield merged(values, {**changes, "name": f"{values['name']}/{name}"}), f"variants.{name}."


def _validate(values: Mapping[str, Any], places: Mapping[str, str], path: Path) -> Config:
    def place_of(key: str) -> str:
        while key and key not in places:
            key = key.rpartition(".")[0]
        return places.get(key, str(path))

    return validate(Config, values, place_of)
