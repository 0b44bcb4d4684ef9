"""A study: one config's runs on several corpora. Standard library only, for a quick start."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twcat.base.errors import TwcatError, abridge
from twcat.base.names import ALTERED_FOLDER
from twcat.base.progress import log
from twcat.results.runs import (
    RESULTS_VERSION,
    STUDY_FILE,
    Run,
    choose_run_folder,
    find_run,
    no_results,
    run_command,
)
from twcat.storage.files import write_files

# No config's name begins with this, so an added scheme's folder is never a corpus's.
_ADDED = "+"
_MAY_DIFFER = ("name", "description", "tasks", "comparison", "significance", "details")


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    folder: Path
    runs: Mapping[str, Run]
    """By corpus, in the config's order."""
    added: Mapping[str, Mapping[str, Run]]
    """The runs of `--scheme`, by scheme and corpus."""

    @property
    def measure(self) -> str:
        """The one to rank by, unless another is asked for."""
        comparison = next(iter(self.runs.values())).manifest["config"]["comparison"]
        return comparison["measure"] if comparison else "macro_f1"

    def runs_of(self, corpus: str) -> list[Run]:
        return [self.runs[corpus], *(runs[corpus] for runs in self.added.values())]

    def tasks(self) -> list[str]:
        rows = (row for run in self.runs.values() for row in run.rows("scores"))
        return list(dict.fromkeys(row["task"] for row in rows))

    def scores(self, task: str, measure: str) -> dict[str, dict[str, list[float]]]:
        """By classifier and scheme, a mean for each corpus. Only cells that all corpora have."""
        means = [
            {cell: mean for run in runs for cell, mean in run.means(task, measure).items()}
            for runs in map(self.runs_of, self.runs)
        ]
        found: dict[str, dict[str, list[float]]] = {}
        for scheme, classifier in means[0]:
            if all((scheme, classifier) in of_corpus for of_corpus in means):
                found.setdefault(classifier, {})[scheme] = [m[scheme, classifier] for m in means]
        return found

    def basis(self) -> list[str]:
        """The notes that say what a figure from this study rests on."""
        notes = []
        if some := [c for c, run in self.runs.items() if "sampled_from" in run.manifest["corpus"]]:
            notes.append(f"On a sample of {abridge(some)}.")
        notes += dict.fromkeys(note for run in self.runs.values() for note in run.selection_note())
        if self.added:
            notes.append(f"Added with --scheme: {', '.join(self.added)}.")
        if altered := dict.fromkeys(run.altered for run in self.runs.values() if run.altered):
            notes.append(f"ALTERED RUN, not the full experiment: {'; '.join(altered)}.")
        return notes


def open_study_folder(
    out: Path, name: str, corpora: Sequence[str], altered: bool, added: str = ""
) -> Path:
    """Where a study's runs go. An altered study is set aside whole if it would replace a full one.

    The list of corpora is kept there, because the folder may hold runs of an earlier list.
    """
    if added:
        return out / ALTERED_FOLDER / name / (_ADDED + added.replace(":", "-"))
    folder = choose_run_folder(out, name, altered)
    listed = {"format": "twcat-study", "version": RESULTS_VERSION, "name": name, "corpora": corpora}
    write_files(folder, {STUDY_FILE: json.dumps(listed, indent=2, ensure_ascii=False) + "\n"})
    return folder


def find_study(results: Path, name: str) -> Study | None:
    folder = results / name
    if not (folder / STUDY_FILE).is_file():
        return None
    name, found = _listed_runs(folder)
    runs = {corpus: run for corpus, run in found.items() if run}
    if missing := [corpus for corpus in found if corpus not in runs]:
        raise TwcatError(
            f"{folder} has no results for {abridge(missing)} yet. Finish the study with "
            f"`{run_command(name, results)}`."
        )
    parts = folder.absolute().parts
    root = Path(*parts[: max(1, len(parts) - 1 - name.count("/"))])
    return Study(name, folder, runs, dict(_added(root / ALTERED_FOLDER / name, runs)))


def require_study(results: Path, name: str) -> Study:
    if study := find_study(results, name):
        return study
    if find_run(results, name):
        raise TwcatError(
            f"{results / name} is a run on one corpus, and ranks need several. Use `twcat scores` "
            "or `twcat significance`; or list `corpora` in the config."
        )
    raise TwcatError(no_results(results, name))


def all_studies(results: Path) -> Iterator[Study]:
    """The finished ones at any depth, apart from the altered ones that were set aside."""
    for path in sorted(results.rglob(STUDY_FILE)):
        name = path.parent.relative_to(results)
        if name.parts[:1] != (ALTERED_FOLDER,) and all(_listed_runs(path.parent)[1].values()):
            yield require_study(results, name.as_posix())


def _listed_runs(folder: Path) -> tuple[str, dict[str, Run | None]]:
    path = folder / STUDY_FILE
    try:
        listed = json.loads(path.read_bytes())
        name, corpora = listed["name"], listed["corpora"]
        is_whole = isinstance(corpora, list) and all(isinstance(x, str) for x in (name, *corpora))
    except (ValueError, KeyError, TypeError):
        is_whole = False
    if not is_whole or not corpora:
        raise TwcatError(
            f"{path} is damaged, or is not twcat's. Remove it and run the config again."
        )
    return name, {corpus: find_run(folder, corpus) for corpus in corpora}


def _added(folder: Path, runs: Mapping[str, Run]) -> Iterator[tuple[str, dict[str, Run]]]:
    """A scheme joins the study only if it met the same data and settings on every corpus."""
    for place in sorted(folder.glob(f"{_ADDED}*")):
        found = {corpus: run for corpus in runs if (run := find_run(place, corpus))}
        if unlike := [c for c in runs if c not in found or not _comparable(runs[c], found[c])]:
            log.warning(
                "%s is left out: on %s it has no results with the study's data and settings. Run "
                "the study again, then add the scheme again; or remove that folder.",
                place,
                abridge(unlike),
            )
            continue
        corpus = next(iter(runs))
        own = {row["scheme"] for row in runs[corpus].rows("scores")}
        for scheme in {row["scheme"] for row in found[corpus].rows("scores")} - own:
            yield scheme, found


def _comparable(stored: Run, added: Run) -> bool:
    def agree(first: Any, second: Any) -> bool:
        """A key that only one twcat knows has its default, which changes no score."""
        if isinstance(first, dict) and isinstance(second, dict):
            return all(agree(first[key], second[key]) for key in first.keys() & second.keys())
        return first == second

    old, new = stored.manifest, added.manifest
    settings = {key: value for key, value in new["config"].items() if key not in _MAY_DIFFER}
    return old["corpus"].get("digest") == new["corpus"].get("digest") and agree(
        old["config"], settings
    )
