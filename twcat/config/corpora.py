"""Expand the `corpus` and `corpora` keys of a config file, and name each corpus's folder."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from twcat.base.errors import TwcatError
from twcat.config.changes import merge_settings
from twcat.config.schema import Config, StudyInfo
from twcat.corpora.settings import PATH_KEYS, CorpusSettings
from twcat.encoders.locate import is_hub_name

RawConfig = dict[str, Any]
"""A raw config holds the values of a config file before they are validated."""


def make_folder_name(text: str) -> str:
    """Return `text` with hyphens for the characters that a results folder's name cannot have."""
    return re.sub(r"[^\w.+-]+", "-", text).strip("-.+") or "data"


def name_corpus_folder(name: str | None, path: str | None) -> str:
    """Return the name of the folder for a corpus's results.

    This is `name` for a known public corpus, and otherwise the file name in `path` without
    suffixes.
    """
    return make_folder_name(name or Path(str(path)).resolve().name.partition(".")[0])


def group_into_study(
    name: str, configs: Sequence[Config], chosen_names: Sequence[str | None]
) -> tuple[StudyInfo, list[Config]]:
    """Group one config per corpus into a study, which is one experiment on several corpora.

    Return the study's description, and the configs renamed to `name/CORPUS`. `chosen_names` holds
    the user's folder name for each corpus, or None to derive one.
    """
    folders = name_corpus_folders([config.corpus for config in configs], chosen_names)
    renamed_configs = [
        config.model_copy(update={"name": f"{name}/{folder}"})
        for config, folder in zip(configs, folders, strict=True)
    ]
    return StudyInfo(name, tuple(folders)), renamed_configs


def name_corpus_folders(
    corpora: Sequence[CorpusSettings], chosen_names: Sequence[str | None]
) -> list[str]:
    """Return a distinct results folder name for each corpus, or raise `TwcatError`.

    A name in `chosen_names` is used as it is, and None derives one from the corpus. Files with
    the same name get the name of their parent folder as a prefix.
    """
    short_names = [
        chosen_name or name_corpus_folder(corpus.name, corpus.path)
        for corpus, chosen_name in zip(corpora, chosen_names, strict=True)
    ]
    name_counts = Counter(map(str.casefold, short_names))
    names = []
    for name, corpus, chosen_name in zip(short_names, corpora, chosen_names, strict=True):
        if name_counts[name.casefold()] > 1 and corpus.path and not chosen_name:
            parent_name = Path(corpus.path).resolve().parent.name
            name = make_folder_name(f"{parent_name}-{name}")
        names.append(name)
    commonest_name, count = Counter(map(str.casefold, names)).most_common(1)[0]
    if count > 1:
        raise TwcatError(
            f"two corpora would both be called {commonest_name} in the results. List each corpus "
            "once. If the two are different, rename a file, or give each a `name` in a config."
        )
    return names


def expand_corpus_keys(values: RawConfig, folder: Path, source_name: str) -> RawConfig:
    """Return a config file's values with `corpus` and `corpora` written out in full.

    Short forms such as `corpus: texts.csv` become `corpus: {path: texts.csv}`. The paths of the
    corpora and of any pretrained encoder are joined to `folder`, which holds the config file.
    `source_name` is the file and line with which an error message starts.
    """
    values = dict(values)
    if isinstance(values.get("corpus"), list) and "corpora" not in values:
        values["corpora"] = values.pop("corpus")
    if "corpus" in values:
        values["corpus"] = _expand_corpus_section(values["corpus"], folder)
    encoder = values.get("encoder")
    if isinstance(encoder, str) and not is_hub_name(encoder, folder):
        values["encoder"] = str((folder / Path(encoder).expanduser()).absolute())
    if "corpora" not in values:
        return values
    if names_a_corpus(values):
        raise TwcatError(f"{source_name}: give either one corpus or a list of corpora, not both.")
    if not isinstance(values["corpora"], list) or not values["corpora"]:
        raise TwcatError(f"{source_name}: corpora must be a list, such as [reuters52, texts.csv].")
    values["corpora"] = [_expand_corpora_entry(entry, folder) for entry in values["corpora"]]
    for entry in values["corpora"]:
        name = entry.get("name")
        if name is not None and make_folder_name(str(name)) != str(name):
            raise TwcatError(
                f"{source_name}: {name!r} cannot name a results folder. Use only letters, digits "
                "and hyphens."
            )
    return values


def names_a_corpus(values: Mapping[str, Any]) -> bool:
    """Return whether a config file's `corpus` section has a `name` or a `path`."""
    corpus = values.get("corpus")
    return isinstance(corpus, dict) and ("name" in corpus or "path" in corpus)


def _expand_corpora_entry(entry: Any, folder: Path) -> RawConfig:
    """Return one item of a config's `corpora` list in the full form `{"corpus": {...}, ...}`.

    The item may be a name or path, the keys of a `corpus` section, or a dict with a `corpus` key.
    Relative paths are joined to `folder`, which holds the config file.
    """
    if isinstance(entry, dict):
        entry = merge_settings({}, entry)
    if not (isinstance(entry, dict) and "corpus" in entry):
        entry = {"corpus": entry}
    return entry | {"corpus": _expand_corpus_section(entry["corpus"], folder)}


def _expand_corpus_section(corpus: Any, folder: Path) -> Any:
    """Return a config's `corpus` value as a dict, with its paths joined to the config's `folder`.

    A string is a path if it has a dot or exists, and otherwise a known corpus's name. A value of
    any other type is returned unchanged, for validation to reject.
    """
    if isinstance(corpus, str):
        is_path = "." in corpus or (folder / corpus).exists()
        corpus = {"path" if is_path else "name": corpus}
    if not isinstance(corpus, dict):
        return corpus
    return corpus | {
        key: str(folder / corpus[key]) for key in PATH_KEYS if isinstance(corpus.get(key), str)
    }
