"""Write and read a study, which is one config's runs on several corpora.

This module uses only the standard library, so that the commands which show results start quickly.
"""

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
    describe_missing_results,
    find_run,
    format_run_command,
)
from twcat.storage.files import write_files

# No config's name begins with this, so an added scheme's folder never clashes with a corpus's.
_ADDED_PREFIX = "+"
# An added scheme's config may differ from the study's in these keys and still be comparable.
_KEYS_THAT_MAY_DIFFER = ("name", "description", "tasks", "comparison", "significance", "details")


@dataclass(frozen=True, eq=False)
class Study:
    """The stored results of one experiment on several corpora."""

    name: str
    folder: Path
    runs: Mapping[str, Run]
    """This maps each corpus to its run, in the config's order."""
    added: Mapping[str, Mapping[str, Run]]
    """`added[scheme][corpus]` is the run of a scheme that was added later with `--scheme`."""

    @property
    def default_measure(self) -> str:
        """Return the name of the score to rank schemes by: the config's choice, or "macro_f1"."""
        comparison = next(iter(self.runs.values())).manifest["config"]["comparison"]
        return comparison["measure"] if comparison else "macro_f1"

    @property
    def is_altered(self) -> bool:
        """Return whether command-line options changed the experiment's config on any corpus."""
        return any(run.altered for run in self.runs.values())

    def list_corpus_runs(self, corpus: str) -> list[Run]:
        """Return all stored results for one corpus of this multi-corpus experiment.

        The main run comes first, and then one for each scheme that was added with `--scheme`.
        """
        return [self.runs[corpus], *(runs[corpus] for runs in self.added.values())]

    def list_tasks(self) -> list[str]:
        """Return the distinct tasks ("multiclass", "binary") that the study has scores for."""
        return list(dict.fromkeys(task for run in self.runs.values() for task in run.list_tasks()))

    def collect_scores(self, task: str, measure: str) -> dict[str, dict[str, list[float]]]:
        """Return mean scores as `[classifier][weighting scheme]`, in a list with one per corpus.

        `task` is "multiclass" or "binary", and `measure` names the score, such as "macro_f1". A
        scheme and classifier that some corpus lacks are left out.
        """
        corpus_means = [
            {pair: mean for run in runs for pair, mean in run.compute_means(task, measure).items()}
            for runs in map(self.list_corpus_runs, self.runs)
        ]
        scores: dict[str, dict[str, list[float]]] = {}
        for pair in corpus_means[0]:
            if all(pair in means for means in corpus_means):
                scheme, classifier = pair
                scores.setdefault(classifier, {})[scheme] = [means[pair] for means in corpus_means]
        return scores

    def make_notes(self) -> list[str]:
        """Return the notes to print under the scores of this experiment on several corpora.

        They mention any sampling, feature selection, added schemes and changes to the config.
        """
        runs = self.runs.values()
        notes = []
        sampled_corpora = [
            corpus for corpus, run in self.runs.items() if "sampled_from" in run.manifest["corpus"]
        ]
        if sampled_corpora:
            notes.append(f"On a sample of {abridge(sampled_corpora)}.")
        notes += dict.fromkeys(note for run in runs for note in run.make_selection_notes())
        if self.added:
            notes.append(f"Added with --scheme: {', '.join(self.added)}.")
        if changes := dict.fromkeys(run.altered for run in runs if run.altered):
            notes.append(f"ALTERED RUN, not the full experiment: {'; '.join(changes)}.")
        return notes


def prepare_study_folder(
    out: Path, name: str, corpora: Sequence[str], altered: bool, added_scheme: str = ""
) -> Path:
    """Return the results folder of an experiment on several corpora, and list them there.

    The list, `study.json`, is needed because the folder may hold runs of an earlier list. The
    folder is normally `out/name`, but goes under `out/altered` if the config was changed
    (`altered`) and would replace unchanged results. The runs of an `added_scheme`, given later with
    `--scheme`, get a folder of their own under `out/altered`, and no list is written.
    """
    if added_scheme:
        return out / ALTERED_FOLDER / name / (_ADDED_PREFIX + added_scheme.replace(":", "-"))
    folder = choose_run_folder(out, name, altered)
    index = {"format": "twcat-study", "version": RESULTS_VERSION, "name": name, "corpora": corpora}
    write_files(folder, {STUDY_FILE: json.dumps(index, indent=2, ensure_ascii=False) + "\n"})
    return folder


def find_study(results_dir: Path, name: str) -> Study | None:
    """Return the study (one experiment on several corpora) stored in `results_dir/name`.

    Return None if that folder has no `study.json`. Raise `TwcatError` if the study is damaged or
    lacks the run of some corpus.
    """
    folder = results_dir / name
    if not (folder / STUDY_FILE).is_file():
        return None
    study_name, listed_runs = _read_study_file(folder)
    runs = {corpus: run for corpus, run in listed_runs.items() if run}
    if missing_corpora := [corpus for corpus in listed_runs if corpus not in runs]:
        raise TwcatError(
            f"{folder} has no results for {abridge(missing_corpora)} yet. Finish the study with "
            f"`{format_run_command(study_name, results_dir)}`."
        )
    # `results_dir` may be the study's own folder, so the top folder is found from the name.
    parts = folder.absolute().parts
    name_depth = 1 + study_name.count("/")
    top_folder = Path(*parts[: max(1, len(parts) - name_depth)])
    added_runs = dict(_find_added_schemes(top_folder / ALTERED_FOLDER / study_name, runs))
    return Study(study_name, folder, runs, added_runs)


def require_study(results_dir: Path, name: str) -> Study:
    """Return the study stored in `results_dir/name`, or raise `TwcatError` if there is none.

    A study is the results of one experiment on several corpora.
    """
    if study := find_study(results_dir, name):
        return study
    if find_run(results_dir, name):
        raise TwcatError(
            f"{results_dir / name} is a run on one corpus, and ranks need several corpora. Use "
            "`twcat scores` or `twcat significance`, or list `corpora` in the config."
        )
    raise TwcatError(describe_missing_results(results_dir, name))


def find_all_studies(results_dir: Path) -> Iterator[Study]:
    """Yield the finished studies (experiments on several corpora) anywhere under `results_dir`.

    Its subfolder `altered`, where runs with changed settings are set aside, is skipped.
    """
    for path in sorted(results_dir.rglob(STUDY_FILE)):
        name = path.parent.relative_to(results_dir)
        if name.parts[:1] == (ALTERED_FOLDER,):
            continue
        _, listed_runs = _read_study_file(path.parent)
        if all(listed_runs.values()):
            yield require_study(results_dir, name.as_posix())


def _read_study_file(folder: Path) -> tuple[str, dict[str, Run | None]]:
    """Read a folder's `study.json`, and return the experiment's name and each corpus's results.

    A corpus that has not been run yet maps to None. Raise `TwcatError` if the file is damaged.
    """
    path = folder / STUDY_FILE
    try:
        index = json.loads(path.read_bytes())
        name = index["name"]
        corpora = index["corpora"]
        is_valid = isinstance(corpora, list) and all(
            isinstance(value, str) for value in (name, *corpora)
        )
    except (ValueError, KeyError, TypeError):
        is_valid = False
    if not is_valid or not corpora:
        raise TwcatError(
            f"{path} is damaged, or was not written by twcat. Remove it and run the config again."
        )
    return name, {corpus: find_run(folder, corpus) for corpus in corpora}


def _find_added_schemes(
    folder: Path, study_runs: Mapping[str, Run]
) -> Iterator[tuple[str, dict[str, Run]]]:
    """Yield (scheme, runs by corpus) for each weighting scheme added later with `--scheme`.

    `folder` has a subfolder per added scheme, and `study_runs` has the original run on each corpus.
    A scheme is skipped with a warning unless it had the same data and settings on every corpus.
    """
    for scheme_folder in sorted(folder.glob(f"{_ADDED_PREFIX}*")):
        added_runs = {
            corpus: run for corpus in study_runs if (run := find_run(scheme_folder, corpus))
        }
        mismatched_corpora = [
            corpus
            for corpus, run in study_runs.items()
            if corpus not in added_runs or not _are_comparable(run, added_runs[corpus])
        ]
        if mismatched_corpora:
            log.warning(
                "The added scheme in %s is left out: on %s it has no results with the study's data "
                "and settings. Run the study again and then add the scheme again, or remove that "
                "folder.",
                scheme_folder,
                abridge(mismatched_corpora),
            )
            continue
        first_corpus = next(iter(study_runs))
        study_schemes = {row["scheme"] for row in study_runs[first_corpus].rows("scores")}
        added_schemes = {row["scheme"] for row in added_runs[first_corpus].rows("scores")}
        for scheme in added_schemes - study_schemes:
            yield scheme, added_runs


def _are_comparable(study_run: Run, added_run: Run) -> bool:
    """Return whether two runs had the same data, and the same settings that affect scores."""
    if study_run.manifest["corpus"].get("digest") != added_run.manifest["corpus"].get("digest"):
        return False
    added_settings = {
        key: value
        for key, value in added_run.manifest["config"].items()
        if key not in _KEYS_THAT_MAY_DIFFER
    }
    return _agree_on_shared_keys(study_run.manifest["config"], added_settings)


def _agree_on_shared_keys(first: Any, second: Any) -> bool:
    """Return whether two values are equal, ignoring nested dict keys that only one of them has.

    A config key that only one release of twcat knows has its default, which changes no score.
    """
    if isinstance(first, dict) and isinstance(second, dict):
        shared_keys = first.keys() & second.keys()
        return all(_agree_on_shared_keys(first[key], second[key]) for key in shared_keys)
    return first == second
