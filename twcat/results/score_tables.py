"""Show a run's scores, McNemar rankings and comparison of schemes as tables."""

from collections.abc import Mapping

from twcat.base.errors import TwcatError
from twcat.base.names import (
    BASELINE,
    BLEND,
    ENCODER,
    MEASURE_TITLES,
    MULTILABEL_MEASURES,
    SCHEMELESS,
)
from twcat.base.table import Block, Cell, Table, simple_table
from twcat.evaluation.mcnemar import Standings, format_ranking
from twcat.results.runs import Row, Run

VERDICT_MARKS = {"better": "▲", "worse": "▼", "": ""}
_TOP_ROWS = 15
_SCHEMELESS_MEANINGS = {
    BLEND: "the model that `twcat train` makes",
    ENCODER: "a classifier on the encoder's vectors alone, without terms",
}


def make_score_block(
    run: Run,
    task: str,
    measure: str,
    published: Mapping[tuple[str, str], float] | None = None,
    mark_significance: bool = False,
) -> Block:
    """Return a sub-table of a run's mean scores, weighting schemes × classifiers.

    `task` is "multiclass" or "binary", and `measure` is a score such as "macro_f1". Each column's
    best is marked. `published` holds the paper's value for each (scheme, classifier).
    `mark_significance` adds ▲ or ▼ where McNemar's test finds a scheme better or worse than tf.idf,
    but only if `measure` is the score that the test compares, usually "micro_f1".
    """
    means = run.compute_means(task, measure)
    schemes = list(dict.fromkeys(scheme for scheme, _ in means))
    classifiers = list(dict.fromkeys(classifier for _, classifier in means))
    shows_tests = mark_significance and measure == _get_mcnemar_measure(run, task)
    standings = run.load_standings() if shows_tests else {}

    def make_cell(scheme: str, classifier: str) -> Cell:
        """Return the table cell for one scheme and classifier."""
        value = means.get((scheme, classifier))
        best = max(round(mean, 3) for (_, column), mean in means.items() if column == classifier)
        mark = ""
        if tests := standings.get((task, classifier)):
            if tests.beats(scheme, BASELINE):
                mark += VERDICT_MARKS["better"]
            if tests.beats(BASELINE, scheme):
                mark += VERDICT_MARKS["worse"]
        is_best = (
            value is not None
            and len(schemes) > 1
            and scheme not in SCHEMELESS
            and round(value, 3) == best
        )
        return Cell(value, is_best, (published or {}).get((scheme, classifier)), mark)

    rows: list[list[Cell | str | int]] = [
        [scheme, *(make_cell(scheme, classifier) for classifier in classifiers)]
        for scheme in schemes
    ]
    tags: dict[str, str | int] = {
        "measure": measure,
        "trials": run.n_trials,
        "run": f"altered: {run.altered}" if run.altered else "full",
    }
    return Block(MEASURE_TITLES[measure], ["scheme", *classifiers], rows, tags)


def make_score_tables(run: Run, mark_significance: bool = False) -> list[Table]:
    """Return tables of a run's mean scores: one for multi-class and one for binary, if present.

    Each score, such as macro-F1, has a sub-table of weighting schemes × classifiers.
    `mark_significance` adds ▲ or ▼ where a scheme differs significantly from tf.idf.
    """
    multilabel_measures = MULTILABEL_MEASURES if run.multilabel else ()
    tables = []
    for task in run.list_tasks():
        measures = dict.fromkeys([*list_shown_measures(run, task), *multilabel_measures])
        blocks = [
            make_score_block(run, task, measure, mark_significance=mark_significance)
            for measure in measures
        ]
        tables.append(Table(f"{run.name}: {run.describe_task(task)}", blocks, run.make_notes()))
    return tables


def list_shown_measures(run: Run, task: str) -> list[str]:
    """Return the names of the scores to show in a run's tables for "multiclass" or "binary".

    These are "macro_f1" and "micro_f1", plus the score that the run's McNemar tests compare if that
    is another one ("micro_recall" or "exact_match").
    """
    return list(dict.fromkeys(("macro_f1", "micro_f1", _get_mcnemar_measure(run, task))))


def group_selection_rows(run: Run, task: str) -> dict[str, dict[str, list[Row]]]:
    """Return a run's scores under feature selection, grouped as `[classifier][scheme]`.

    `task` is "multiclass" or "binary". Each list has a row of `selection.csv` for each number of
    terms that was tried.
    """
    groups: dict[str, dict[str, list[Row]]] = {}
    for row in run.rows("selection"):
        if row["task"] == task:
            groups.setdefault(row["classifier"], {}).setdefault(row["scheme"], []).append(row)
    return groups


def make_selection_tables(run: Run) -> list[Table]:
    """Return tables of a run's scores at each number of terms that feature selection kept.

    Multi-class and binary results have a table each. In it, each classifier and kind of F1 has a
    sub-table of weighting schemes × numbers of terms. The list is empty unless the run tried
    several numbers.
    """
    tables = []
    for task in run.list_tasks("selection"):
        selection = run.manifest["config"]["selection"]
        columns = ["scheme", *map(str, selection["terms"])]
        blocks = []
        for measure in list_shown_measures(run, task):
            for classifier, rows_by_scheme in group_selection_rows(run, task).items():
                rows: list[list[Cell | str | int]] = [
                    [scheme, *(Cell(row[measure]) for row in size_rows)]
                    for scheme, size_rows in rows_by_scheme.items()
                ]
                tags = {"classifier": classifier, "measure": measure}
                block_title = f"{MEASURE_TITLES[measure]}, {classifier}"
                blocks.append(Block(block_title, columns, rows, tags))
        title = f"{run.name}: {run.describe_task(task)} with the top terms by {selection['method']}"
        notes = [note for note in run.make_notes() if note not in run.make_selection_notes()]
        tables.append(Table(title, blocks, notes))
    return tables


def make_rankings_table(run: Run) -> Table:
    """Return a table that orders a run's weighting schemes by McNemar's test, per classifier.

    Multi-class and binary results are ordered separately. Raise `TwcatError` if the run has no such
    tests.
    """
    standings = run.load_standings()
    if not standings:
        raise TwcatError(
            f"{run.folder} has no McNemar tests. Run its config with two or more schemes, "
            "and without --until."
        )
    settings = run.manifest["config"]["significance"]
    only_against_baseline = settings.get("against") == "baseline"
    legend = (
        f">> means significantly better by McNemar's test at level {settings['level']}, in most "
        "trials."
    )
    if run.multilabel:
        legend += " The test counts the documents whose labels are exactly right."
    if only_against_baseline:
        legend += (
            f" Each scheme was tested only against {BASELINE}, and is shown only if it differs."
        )
    rows = []
    for (task, classifier), tests in standings.items():
        tiers = _group_around_baseline(tests) if only_against_baseline else tests.tiers()
        rows.append([task, classifier, format_ranking(tiers)])
    notes = [legend, *(note.replace("Mean of", "From") for note in run.make_notes())]
    return simple_table(f"{run.name}: rankings", ["task", "classifier", "ranking"], rows, notes)


def make_comparison_table(run: Run, all_rows: bool = False) -> Table:
    """Return the table of `twcat compare`: schemes and classifiers, best first, with intervals.

    Unless `all_rows`, only the top 15 rows are shown, plus those of tf.idf and of the classifiers
    that take no weighting scheme ("blend" and "encoder").
    """
    ranking = run.rows("comparison")
    rows: list[list[Cell | str | int]] = [
        [
            rank,
            row["scheme"],
            row["classifier"],
            _format_with_interval(row, "macro_f1"),
            _format_with_interval(row, "micro_f1"),
            "" if row["scheme"] == BASELINE else _format_difference(row),
        ]
        for rank, row in enumerate(ranking, 1)
        if all_rows or rank <= _TOP_ROWS or row["scheme"] in (BASELINE, *SCHEMELESS)
    ]
    notes = _explain_comparison(run)
    if len(rows) < len(ranking):
        notes.append(f"All {len(ranking)} rows are in comparison.csv and in the report.")
    columns = ["rank", "scheme", "classifier", "macro-F1", "micro-F1", f"vs {BASELINE}"]
    return simple_table(f"{run.name}: schemes compared", columns, rows, notes)


def _explain_comparison(run: Run) -> list[str]:
    """Return the notes that say how the rows of a comparison were scored and tested."""
    settings = run.manifest["config"]["comparison"]
    n_tested = sum(trial["test"] for trial in run.manifest["trials"])
    is_cross_validated = run.manifest["split"] == "folds"
    split = f"{run.n_trials}-fold cross-validation" if is_cross_validated else "the test part"
    notes = [
        f"Ranked by {MEASURE_TITLES[settings['measure']]} on {n_tested:,} documents ({split}), "
        "with 95% intervals.",
        f"▲ ▼: significantly better or worse than {BASELINE} with the same classifier "
        f"(Holm-corrected, level {settings['level']}).",
        *run.make_notes()[1:],
    ]
    notes += [
        f"{name} is {meaning}. It is compared with the best single scheme."
        for name, meaning in _SCHEMELESS_MEANINGS.items()
        if any(row["scheme"] == name for row in run.rows("comparison"))
    ]
    if run.multilabel:
        notes.append(
            "A single scheme decides each label separately, without the score thresholds that "
            "`twcat train` tunes."
        )
    return notes


def _group_around_baseline(tests: Standings) -> list[list[str]]:
    """Return [schemes that beat tf.idf, [tf.idf], schemes that it beats], without empty lists.

    `tests` holds the results of McNemar's tests between the weighting schemes.
    """
    better = [scheme for scheme in tests.schemes if tests.beats(scheme, BASELINE)]
    worse = [scheme for scheme in tests.schemes if tests.beats(BASELINE, scheme)]
    return [tier for tier in (better, [BASELINE], worse) if tier]


def _format_with_interval(row: Row, measure: str) -> str:
    """Return a score with its confidence interval as text, such as "0.812 (0.790–0.833)".

    `measure` is its key in `row`, such as "macro_f1". The bounds' keys add "_low" and "_high".
    """
    return f"{row[measure]:.3f} ({row[measure + '_low']:.3f}–{row[measure + '_high']:.3f})"


def _format_difference(row: Row) -> str:
    """Return a comparison row's lead over tf.idf, such as "+0.020 (+0.010 to +0.030) ▲".

    The brackets hold the confidence interval, and ▲ or ▼ marks a significant difference.
    """
    parts = [f"{row['difference']:+z.3f}"]
    if row.keys() >= {"difference_low", "difference_high"}:
        parts.append(f"({row['difference_low']:+.3f} to {row['difference_high']:+.3f})")
    return " ".join([*parts, VERDICT_MARKS.get(row["verdict"], "")]).strip()


def _get_mcnemar_measure(run: Run, task: str) -> str:
    """Return the name of the score whose differences the run's McNemar tests are about.

    This is "exact_match" for multi-label data, "micro_recall" if `task` is "binary" and only each
    document's true category is tested, and otherwise "micro_f1".
    """
    if run.multilabel:
        return "exact_match"
    true_category_only = run.manifest["config"]["significance"]["pairs"] == "true-category"
    return "micro_recall" if task == "binary" and true_category_only else "micro_f1"
