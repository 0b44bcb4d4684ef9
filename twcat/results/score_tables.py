"""A run's scores, rankings and comparison as tables."""

from collections.abc import Callable, Mapping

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
from twcat.evaluation.rankings import Standings, format_ranking
from twcat.results.runs import Row, Run

_LEADERS = 15
MARKS = {"better": "▲", "worse": "▼", "": ""}


def score_block(
    run: Run,
    task: str,
    measure: str,
    published: Mapping[tuple[str, str], float] | None = None,
    marked: bool = False,
) -> Block:
    """Schemes × classifiers, with each classifier's best scheme picked out.

    `marked` adds ▲ or ▼ where McNemar's test finds a scheme better or worse than tf.idf, but
    only if `measure` is the one that counts the same decisions as the test.
    """
    means = run.means(task, measure)
    schemes, classifiers = (list(dict.fromkeys(cell[side] for cell in means)) for side in (0, 1))
    standings = run.standings() if marked and measure == _tested_measure(run, task) else {}

    def cell(scheme: str, classifier: str) -> Cell:
        value = means.get((scheme, classifier))
        best = max(round(mean, 3) for (_, other), mean in means.items() if other == classifier)
        mark = ""
        if tests := standings.get((task, classifier)):
            mark = "▲" * tests.beats(scheme, BASELINE) + "▼" * tests.beats(BASELINE, scheme)
        is_best = (
            value is not None
            and len(schemes) > 1
            and scheme not in SCHEMELESS
            and round(value, 3) == best
        )
        return Cell(value, is_best, (published or {}).get((scheme, classifier)), mark)

    return Block(
        MEASURE_TITLES[measure],
        ["scheme", *classifiers],
        [[scheme, *(cell(scheme, classifier) for classifier in classifiers)] for scheme in schemes],
        {
            "measure": measure,
            "trials": run.n_trials,
            "run": f"altered: {run.altered}" if run.altered else "full",
        },
    )


def score_tables(run: Run, marked: bool = False) -> list[Table]:
    tasks = dict.fromkeys(row["task"] for row in run.rows("scores"))
    more = MULTILABEL_MEASURES if run.multilabel else ()
    return [
        Table(
            f"{run.name}: {run.task_title(task)}",
            [
                score_block(run, task, measure, marked=marked)
                for measure in dict.fromkeys([*shown_measures(run, task), *more])
            ],
            run.basis(),
        )
        for task in tasks
    ]


def shown_measures(run: Run, task: str) -> list[str]:
    return list(dict.fromkeys(("macro_f1", "micro_f1", _tested_measure(run, task))))


def curves(run: Run, task: str) -> dict[str, dict[str, list[Row]]]:
    """By classifier and scheme, the rows of each size of the feature selection."""
    found: dict[str, dict[str, list[Row]]] = {}
    for row in run.rows("selection"):
        if row["task"] == task:
            found.setdefault(row["classifier"], {}).setdefault(row["scheme"], []).append(row)
    return found


def selection_tables(run: Run) -> list[Table]:
    """For each task: schemes × sizes, with a block for each measure and classifier."""
    tables = []
    for task in dict.fromkeys(row["task"] for row in run.rows("selection")):
        selection = run.manifest["config"]["selection"]
        blocks = [
            Block(
                f"{MEASURE_TITLES[measure]}, {classifier}",
                ["scheme", *map(str, selection["terms"])],
                [[scheme, *(Cell(row[measure]) for row in rows)] for scheme, rows in of.items()],
                {"classifier": classifier, "measure": measure},
            )
            for measure in shown_measures(run, task)
            for classifier, of in curves(run, task).items()
        ]
        title = f"{run.name}: {run.task_title(task)} with the top terms by {selection['method']}"
        notes = [note for note in run.basis() if note not in run.selection_note()]
        tables.append(Table(title, blocks, notes))
    return tables


def rankings_table(run: Run) -> Table:
    standings = run.standings()
    if not standings:
        raise TwcatError(
            f"{run.folder} has no McNemar tests. Run its config with two or more schemes, "
            "and without --until."
        )
    level = run.manifest["config"]["significance"]["level"]
    rule = f">> means significantly better by McNemar's test at level {level}, in most trials."
    if run.multilabel:
        rule += " It counts the documents whose labels are exactly right."
    tiers: Callable[[Standings], list[list[str]]] = Standings.tiers
    if run.manifest["config"]["significance"].get("against") == "baseline":
        rule += f" Each was tested against {BASELINE} alone, and is shown only if it differs."
        tiers = _tiers_around_baseline
    rows = [
        [task, classifier, format_ranking(tiers(tests))]
        for (task, classifier), tests in standings.items()
    ]
    basis = [note.replace("Mean of", "From") for note in run.basis()]
    return simple_table(
        f"{run.name}: rankings", ["task", "classifier", "ranking"], rows, [rule, *basis]
    )


def comparison_table(run: Run, whole: bool = False) -> Table:
    """Unless `whole`, only the leaders and the baseline."""
    settings, ranking = run.manifest["config"]["comparison"], run.rows("comparison")
    rows: list[list[Cell | str | int]] = [
        [
            rank,
            row["scheme"],
            row["classifier"],
            *(
                f"{row[m]:.3f} ({row[m + '_low']:.3f}–{row[m + '_high']:.3f})"
                for m in ("macro_f1", "micro_f1")
            ),
            "" if row["scheme"] == BASELINE else _difference(row),
        ]
        for rank, row in enumerate(ranking, 1)
        if whole or rank <= _LEADERS or row["scheme"] in (BASELINE, *SCHEMELESS)
    ]
    n_tested = sum(trial["test"] for trial in run.manifest["trials"])
    how = (
        f"{run.n_trials}-fold cross-validation"
        if run.manifest["split"] == "folds"
        else "the test part"
    )
    notes = [
        f"Ranked by {MEASURE_TITLES[settings['measure']]} on {n_tested:,} documents ({how}), "
        "with 95% intervals.",
        f"▲ ▼: significantly better or worse than {BASELINE} with the same classifier "
        f"(Holm-corrected, level {settings['level']}).",
        *run.basis()[1:],
    ]
    meanings = {BLEND: "what `twcat train` makes", ENCODER: "its vectors alone, without terms"}
    notes += [
        f"{name} is {meaning}. It is set against the best single scheme."
        for name, meaning in meanings.items()
        if any(row["scheme"] == name for row in ranking)
    ]
    if run.multilabel:
        notes.append("A scheme decides each label on its own, without the cut-offs of `train`.")
    if len(rows) < len(ranking):
        notes.append(f"All {len(ranking)} rows are in comparison.csv and in the report.")
    columns = ["rank", "scheme", "classifier", "macro-F1", "micro-F1", f"vs {BASELINE}"]
    return simple_table(f"{run.name}: schemes compared", columns, rows, notes)


def _tiers_around_baseline(tests: Standings) -> list[list[str]]:
    better = [scheme for scheme in tests.schemes if tests.beats(scheme, BASELINE)]
    worse = [scheme for scheme in tests.schemes if tests.beats(BASELINE, scheme)]
    return [tier for tier in (better, [BASELINE], worse) if tier]


def _difference(row: Row) -> str:
    parts = [f"{row['difference']:+z.3f}"]
    if row.keys() >= {"difference_low", "difference_high"}:
        parts.append(f"({row['difference_low']:+.3f} to {row['difference_high']:+.3f})")
    return " ".join([*parts, MARKS.get(row["verdict"], "")]).strip()


def _tested_measure(run: Run, task: str) -> str:
    if run.multilabel:
        return "exact_match"
    own_category_only = run.manifest["config"]["significance"]["pairs"] == "true-category"
    return "micro_recall" if task == "binary" and own_category_only else "micro_f1"
