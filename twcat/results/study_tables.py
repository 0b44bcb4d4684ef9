"""A study's scores and McNemar tests, corpus by corpus."""

from dataclasses import replace

from twcat.base.names import MEASURE_TITLES
from twcat.base.table import Block, Cell, Table, simple_table
from twcat.results.score_tables import rankings_table, shown_measures
from twcat.results.studies import Study


def study_score_tables(study: Study) -> list[Table]:
    """For each task: schemes × corpora, with a block for each measure and classifier."""
    # Single-label data, if there is any, has only the measures that all corpora have.
    first = min(study.runs.values(), key=lambda run: run.multilabel)
    notes = ["Each score is the mean over the corpus's trials.", *study.basis()]
    return [
        Table(
            f"{study.name}: the {task} task",
            [
                _block(study, measure, classifier, scores)
                for measure in shown_measures(first, task)
                for classifier, scores in study.scores(task, measure).items()
            ],
            notes,
        )
        for task in study.tasks()
    ]


def study_rankings_table(study: Study) -> Table:
    tables = {corpus: rankings_table(run) for corpus, run in study.runs.items()}
    first = next(iter(tables.values()))
    return simple_table(
        f"{study.name}: rankings",
        ["corpus", *first.blocks[0].columns],
        [[corpus, *row] for corpus, table in tables.items() for row in table.blocks[0].rows],
        [
            *dict.fromkeys(table.notes[0] for table in tables.values()),
            *replace(study, added={}).basis(),
            "`twcat ranks` tests over all the corpora together.",
        ],
    )


def recommendations_table(study: Study) -> Table | None:
    rows = [
        [corpus, run.manifest["comparison"]["recommendation"]]
        for corpus, run in study.runs.items()
        if "comparison" in run.manifest
    ]
    return simple_table("Each corpus alone", ["corpus", "recommendation"], rows) if rows else None


def _block(study: Study, measure: str, classifier: str, scores: dict[str, list[float]]) -> Block:
    best = [round(max(column), 3) for column in zip(*scores.values(), strict=True)]
    rows: list[list[Cell | str | int]] = [
        [
            scheme,
            *(
                Cell(score, len(scores) > 1 and round(score, 3) == top)
                for score, top in zip(row, best, strict=True)
            ),
        ]
        for scheme, row in scores.items()
    ]
    is_altered = any(run.altered for run in study.runs.values())
    tags = {
        "classifier": classifier,
        "measure": measure,
        "run": "altered" if is_altered else "full",
    }
    return Block(f"{MEASURE_TITLES[measure]}, {classifier}", ["scheme", *study.runs], rows, tags)
