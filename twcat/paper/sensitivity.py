"""Show how each variant of the paper's setup changes the scores and the verdicts on its claims.

A variant changes one option that the paper leaves open. Its baseline is the unchanged setup.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from twcat.base.names import BASELINE_VARIANT
from twcat.base.table import Cell, Table, simple_table
from twcat.paper.claims import HEADLINES, RANKED_PAIR, count_verdicts, judge_claims
from twcat.paper.published import CORPUS_TITLES
from twcat.paper.tables import CellKey, compute_all_differences, compute_mean_distance
from twcat.results.runs import Run, find_all_runs

SENSITIVITY_FOLDER = "sensitivity"
FAR_THRESHOLD = 0.05
"""A score that differs from the paper's by more than this counts as far from it."""


@dataclass(frozen=True)
class Variant:
    """A variant's run and the baseline's run, both cut to the trials that they share."""

    name: str
    run: Run
    baseline: Run


def find_variants(results_dir: Path, corpus: str) -> list[Variant]:
    """Return the stored runs that each change one option of the paper's setup on a corpus.

    Each is paired with the baseline, the run of the unchanged setup, which also comes first. The
    list is empty without a baseline. A run with no score that the paper reports is left out.
    """
    runs = {
        run.folder.name: run for run in find_all_runs(results_dir / SENSITIVITY_FOLDER / corpus)
    }
    if BASELINE_VARIANT not in runs:
        return []
    baseline = runs[BASELINE_VARIANT]
    all_variants = []
    for name in sorted(runs, key=lambda name: name != BASELINE_VARIANT):
        n_shared_trials = min(runs[name].n_trials, baseline.n_trials)
        run = runs[name].limit_trials(n_shared_trials)
        all_variants.append(Variant(name, run, baseline.limit_trials(n_shared_trials)))
    return [variant for variant in all_variants if compute_all_differences(variant.run)]


def make_variants_table(results_dir: Path) -> Table | None:
    """Return a table of how far the scores are from the paper's under each variant of its setup.

    A variant changes one option. Return None if `results_dir` has no runs of variants.
    """
    rows = [
        _make_variant_row(corpus, variant)
        for corpus in CORPUS_TITLES
        for variant in find_variants(results_dir, corpus)
    ]
    if not rows:
        return None
    columns = [
        "corpus", "variant", "trials", "distance", "change", "offset", "pairs", "pairs changed",
        "headlines changed", "description",
    ]  # fmt: skip
    notes = [
        "“distance” is the mean of |ours − paper| over the corpus's table cells, and “offset” is "
        "the mean of ours − paper. “change” is the distance minus the baseline's on the same "
        "trials, so a negative change is nearer to the paper.",
        "“pairs” counts the pairs of schemes in the paper's rankings that are confirmed/not "
        "significant/reversed. “pairs changed” and “headlines changed” count the verdicts that "
        "differ from the baseline's.",
    ]
    return simple_table("Sensitivity to the protocol's options", columns, rows, notes)


def make_far_cells_table(runs: Mapping[str, Run], results_dir: Path) -> Table:
    """Return a table of our scores (`runs`, by corpus) that are over 0.05 from the paper's.

    The scores are grouped by table and classifier. Each group is shown with the variant of the
    setup (one changed option, stored in `results_dir`) that brings it nearest to the paper.
    """
    rows = [
        row
        for corpus, run in runs.items()
        for row in _make_far_group_rows(run, find_variants(results_dir, corpus))
    ]
    columns = [
        "table", "classifier", "schemes", "ours − paper", "best variant", "left with it", "status",
    ]  # fmt: skip
    note = (
        "A group of cells is “accounted for” if one variant brings its mean distance from the "
        f"paper under {FAR_THRESHOLD} and at least halves it. It is “reduced” if the distance is "
        f"under {FAR_THRESHOLD} but not halved. Such a variant is a possible cause of the "
        "difference, not a proven one."
    )
    return simple_table(f"Cells further than {FAR_THRESHOLD} from the paper", columns, rows, [note])


def make_sensitivity_tables(runs: Mapping[str, Run], results_dir: Path) -> list[Table]:
    """Return the tables that show how changing one option of the paper's setup moves the scores.

    The first has a row for each such variant in `results_dir`. If there are `runs` of the paper's
    own configs (by corpus), a second lists their scores that are far from the paper's. The list is
    empty if no variants are stored.
    """
    variants_table = make_variants_table(results_dir)
    if variants_table is None:
        return []
    return [variants_table, make_far_cells_table(runs, results_dir)] if runs else [variants_table]


def _make_variant_row(corpus: str, variant: Variant) -> list[Cell | str | int]:
    """Return the sensitivity table's row for one variant (a changed option) of the paper's setup.

    It has the mean distance from the paper's scores, that distance's change from the unchanged
    setup, and the number of the paper's claims that get another verdict.
    """
    differences = compute_all_differences(variant.run)
    baseline_differences = compute_all_differences(variant.baseline)
    distance = compute_mean_distance(list(differences.values()))
    baseline_distance = compute_mean_distance(
        [baseline_differences.get(cell, difference) for cell, difference in differences.items()]
    )
    verdicts = judge_claims([variant.run])
    baseline_verdicts = judge_claims([variant.baseline])
    changed_kinds = [
        claim.kind
        for claim, verdict in verdicts.items()
        if verdict != baseline_verdicts.get(claim, verdict)
    ]
    description = variant.run.manifest["config"]["description"] or "the paper's config"
    if variant.run.altered:
        description += f" (ALTERED: {variant.run.altered})"
    return [
        corpus,
        variant.name,
        variant.run.n_trials,
        Cell(distance),
        _format_signed(distance - baseline_distance),
        _format_signed(fmean(differences.values())),
        "/".join(map(str, count_verdicts(verdicts, RANKED_PAIR))),
        changed_kinds.count(RANKED_PAIR),
        sum(kind in HEADLINES for kind in changed_kinds),
        description,
    ]


def _make_far_group_rows(
    run: Run, corpus_variants: list[Variant]
) -> Iterator[list[Cell | str | int]]:
    """Yield a table row for each group of a run's scores that are over 0.05 from the paper's.

    A group's scores share a table and a classifier, and lie on the same side of the paper's. Its
    row names which of `corpus_variants` (runs with one option changed) closes most of the gap.
    """
    differences = compute_all_differences(run)
    groups: dict[tuple[int, str, bool], list[CellKey]] = {}
    for cell, difference in differences.items():
        if abs(difference) > FAR_THRESHOLD:
            table_number, _, classifier = cell
            groups.setdefault((table_number, classifier, difference > 0), []).append(cell)
    shifts_by_variant = {variant.name: _compute_shifts(variant) for variant in corpus_variants}
    for (table_number, classifier, _), cells in groups.items():
        offset = fmean(differences[cell] for cell in cells)
        distances = {
            name: compute_mean_distance([differences[cell] + shifts.get(cell, 0) for cell in cells])
            for name, shifts in shifts_by_variant.items()
        }
        best_variant = min(distances, key=distances.__getitem__, default=BASELINE_VARIANT)
        remaining_distance = distances.get(best_variant, abs(offset))
        status = "unexplained"
        if remaining_distance < FAR_THRESHOLD:
            status = "accounted for" if remaining_distance < abs(offset) / 2 else "reduced"
        yield [
            table_number,
            classifier,
            ", ".join(scheme for _, scheme, _ in cells),
            _format_signed(offset),
            "none" if best_variant == BASELINE_VARIANT else best_variant,
            Cell(remaining_distance),
            status,
        ]


def _compute_shifts(variant: Variant) -> dict[CellKey, float]:
    """Return how much changing one option of the paper's setup moves each score.

    A value is the variant's score minus the unchanged setup's, by (table, scheme, classifier).
    """
    after = compute_all_differences(variant.run)
    before = compute_all_differences(variant.baseline)
    return {cell: after[cell] - before[cell] for cell in after.keys() & before.keys()}


def _format_signed(value: float) -> str:
    """Return a number with its sign and three decimals, such as "+0.012"."""
    return f"{value:+z.3f}"
