"""The `corpus` and `corpora` keys of a config file, and the folder that each corpus gets."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from twcat.base.errors import TwcatError
from twcat.config.changes import merged
from twcat.config.schema import Config, StudyPlace
from twcat.corpora.settings import PATH_KEYS, CorpusSettings
from twcat.encoders.locate import is_name

Values = dict[str, Any]


def folder_name(stem: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", stem).strip("-.+") or "data"


def corpus_folder(name: str | None, path: str | None) -> str:
    return folder_name(name or Path(str(path)).resolve().name.partition(".")[0])


def as_study(
    name: str, configs: Sequence[Config], given: Sequence[str | None]
) -> tuple[StudyPlace, list[Config]]:
    """Names each config NAME/CORPUS. `given` holds the names that the user chose for corpora."""
    folders = corpus_folders([config.corpus for config in configs], given)
    return StudyPlace(name, tuple(folders)), [
        config.model_copy(update={"name": f"{name}/{folder}"})
        for config, folder in zip(configs, folders, strict=True)
    ]


def corpus_folders(corpora: Sequence[CorpusSettings], given: Sequence[str | None]) -> list[str]:
    """Files of the same name are told apart by their folders."""
    plain = [own or corpus_folder(c.name, c.path) for c, own in zip(corpora, given, strict=True)]
    uses = Counter(map(str.casefold, plain))
    names = [
        folder_name(f"{Path(corpus.path).resolve().parent.name}-{name}")
        if uses[name.casefold()] > 1 and corpus.path and not own
        else name
        for name, corpus, own in zip(plain, corpora, given, strict=True)
    ]
    name, count = Counter(map(str.casefold, names)).most_common(1)[0]
    if count > 1:
        raise TwcatError(
            f"two corpora would both be called {name}. List each corpus once; to tell two apart, "
            "rename a file, or give each a `name` in a config."
        )
    return names


def with_whole_paths(values: Values, folder: Path, place: str) -> Values:
    """Short forms spelt out, and paths joined to the config's `folder`."""
    values = dict(values)
    if isinstance(values.get("corpus"), list) and "corpora" not in values:
        values["corpora"] = values.pop("corpus")
    if "corpus" in values:
        values["corpus"] = _section(values["corpus"], folder)
    if isinstance(told := values.get("encoder"), str) and not is_name(told, folder):
        values["encoder"] = str((folder / Path(told).expanduser()).absolute())
    if "corpora" not in values:
        return values
    if names_a_corpus(values):
        raise TwcatError(f"{place}: give either one corpus or a list of corpora, not both.")
    if not isinstance(values["corpora"], list) or not values["corpora"]:
        raise TwcatError(f"{place}: corpora must be a list, such as [reuters52, texts.csv].")
    entries = [merged({}, e) if isinstance(e, dict) else e for e in values["corpora"]]
    entries = [e if isinstance(e, dict) and "corpus" in e else {"corpus": e} for e in entries]
    values["corpora"] = [e | {"corpus": _section(e["corpus"], folder)} for e in entries]
    for entry in values["corpora"]:
        if (name := entry.get("name")) is not None and folder_name(str(name)) != str(name):
            raise TwcatError(
                f"{place}: {name!r} cannot name a results folder. Use letters, digits and hyphens."
            )
    return values


def names_a_corpus(values: Mapping[str, Any]) -> bool:
    return isinstance(values.get("corpus"), dict) and bool({"name", "path"} & set(values["corpus"]))


def _section(corpus: Any, folder: Path) -> Any:
    if isinstance(corpus, str):
        corpus = {"path" if "." in corpus or (folder / corpus).exists() else "name": corpus}
    if not isinstance(corpus, dict):
        return corpus
    return corpus | {
        k: str(folder / corpus[k]) for k in PATH_KEYS if isinstance(corpus.get(k), str)
    }
