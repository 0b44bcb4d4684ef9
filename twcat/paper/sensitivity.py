"""What each variant of the protocol does to the distance from the paper and to the verdicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from twcat.base.names import BASELINE_VARIANT
from twcat.base.table import Block, Cell, Table
from twcat.paper.claims import HEADLINES, PAIR, count_verdicts, judge
from twcat.paper.published import CORPUS_TITLES
from twcat.paper.tables import all_differences, mean_distance
from twcat.results.runs import Run, all_runs

STUDY_FOLDER = "sensitivity"
FAR = 0.05


@dataclass(frozen=True)
class Variant:
    """A run beside its study's baseline, both cut to the trials that they share."""

    name: str
    run: Run
    baseline: Run


def variants(results: Path, corpus: str) -> list[Variant]:
    runs = {run.folder.name: run for run in all_runs(results / STUDY_FOLDER / corpus)}
    if BASELINE_VARIANT not in runs:
        return []
    found = []
    for name in sorted(runs, key=lambda name: name != BASELINE_VARIANT):
        shared = min(runs[name].n_trials, runs[BASELINE_VARIANT].n_trials)
        found.append(
            Variant(
                name, runs[name].first_trials(shared), runs[BASELINE_VARIANT].first_trials(shared)
            )
        )
    return [variant for variant in found if all_differences(variant.run)]


def sensitivity_table(results: Path) -> Table | None:
    rows = [
        _row(corpus, variant) for corpus in CORPUS_TITLES for variant in variants(results, corpus)
    ]
    columns = [
        "corpus", "variant", "trials", "distance", "change", "offset", "pairs", "pairs changed",
        "headlines changed", "description",
    ]  # fmt: skip
    notes = [
        "distance: mean |ours − paper| over the corpus's cells. change: against the baseline on "
        "the same trials; negative is nearer to the paper. offset: mean of ours − paper.",
        "pairs: the paper's ranked pairs that are confirmed/not significant/reversed. The last two "
        "counts are the verdicts that differ from the baseline's.",
    ]
    return (
        Table("Sensitivity to the protocol's options", [Block("", columns, rows)], notes)
        if rows
        else None
    )


def far_cells_table(runs: Mapping[str, Run], results: Path) -> Table:
    """The cells further than FAR from the paper, in groups, with the variant that helps most."""
    rows = [
        row for corpus, run in runs.items() for row in _far_groups(run, variants(results, corpus))
    ]
    columns = [
        "table",
        "classifier",
        "schemes",
        "ours − paper",
        "best variant",
        "left with it",
        "status",
    ]
    note = (
        f"A group is accounted for if one variant brings its mean distance under {FAR} and at "
        "least halves it, and reduced if it does only the first. That makes the variant a "
        "possible cause, not a proven one."
    )
    return Table(f"Cells further than {FAR} from the paper", [Block("", columns, rows)], [note])


def study_tables(runs: Mapping[str, Run], results: Path) -> list[Table]:
    """The study if there is one, and the far cells if the paper's own runs are there too."""
    study = sensitivity_table(results)
    if study is None:
        return []
    return [study, far_cells_table(runs, results)] if runs else [study]


def _row(corpus: str, variant: Variant) -> list[Cell | str | int]:
    gaps, before = all_differences(variant.run), all_differences(variant.baseline)
    distance = mean_distance(list(gaps.values()))
    verdicts, usual = judge([variant.run]), judge([variant.baseline])
    changed = [
        claim.kind for claim, verdict in verdicts.items() if verdict != usual.get(claim, verdict)
    ]
    description = variant.run.manifest["config"]["description"] or "the paper's config"
    return [
        corpus,
        variant.name,
        variant.run.n_trials,
        Cell(distance),
        _signed(distance - mean_distance([before.get(cell, gap) for cell, gap in gaps.items()])),
        _signed(fmean(gaps.values())),
        "/".join(map(str, count_verdicts(verdicts, PAIR))),
        changed.count(PAIR),
        sum(kind in HEADLINES for kind in changed),
        f"{description} (ALTERED: {variant.run.altered})" if variant.run.altered else description,
    ]


def _far_groups(run: Run, tried: list[Variant]) -> Iterator[list[Cell | str | int]]:
    gaps = all_differences(run)
    groups: dict[tuple[int, str, bool], list[tuple[int, str, str]]] = {}
    for cell, gap in gaps.items():
        if abs(gap) > FAR:
            groups.setdefault((cell[0], cell[2], gap > 0), []).append(cell)
    shifts = {}
    for variant in tried:
        after, before = all_differences(variant.run), all_differences(variant.baseline)
        shifts[variant.name] = {
            cell: after[cell] - before[cell] for cell in after.keys() & before.keys()
        }
    for (number, classifier, _), cells in groups.items():
        offset = fmean(gaps[cell] for cell in cells)
        left = {
            name: mean_distance([gaps[c] + shift.get(c, 0) for c in cells])
            for name, shift in shifts.items()
        }
        best = min(left, key=left.__getitem__, default=BASELINE_VARIANT)
        remainder = left.get(best, abs(offset))
        status = "unexplained"
        if remainder < FAR:
            status = "accounted for" if remainder < abs(offset) / 2 else "reduced"
        schemes = ", ".join(scheme for _, scheme, _ in cells)
        yield [
            number,
            classifier,
            schemes,
            _signed(offset),
            "none" if best == BASELINE_VARIANT else best,
            Cell(remainder),
            status,
        ]


def _signed(value: float) -> str:
    return f"{value:+z.3f}"
