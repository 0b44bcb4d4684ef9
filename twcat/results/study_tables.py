"""Show a study's scores, McNemar rankings and recommendations corpus by corpus."""

from dataclasses import replace

from twcat.base.names import MEASURE_TITLES
from twcat.base.table import Block, Cell, Table, simple_table
from twcat.results.score_tables import list_shown_measures, make_rankings_table
from twcat.results.studies import Study


def make_study_score_tables(study: Study) -> list[Table]:
    """Return the mean scores of an experiment on several corpora, as a table per task.

    Each table has a schemes × corpora grid for each measure and classifier.
    """
    # A single-label run is preferred, because it has only the measures that all corpora have.
    reference_run = min(study.runs.values(), key=lambda run: run.multilabel)
    notes = ["Each score is the mean over the corpus's trials.", *study.make_notes()]
    tables = []
    for task in study.list_tasks():
        blocks = [
            _make_score_block(study, measure, classifier, scores)
            for measure in list_shown_measures(reference_run, task)
            for classifier, scores in study.collect_scores(task, measure).items()
        ]
        tables.append(Table(f"{study.name}: the {task} task", blocks, notes))
    return tables


def make_study_rankings_table(study: Study) -> Table:
    """Return one table with the schemes' ranking by McNemar's test on each corpus of a study."""
    tables = {corpus: make_rankings_table(run) for corpus, run in study.runs.items()}
    first_table = next(iter(tables.values()))
    columns = ["corpus", *first_table.blocks[0].columns]
    rows = [[corpus, *row] for corpus, table in tables.items() for row in table.blocks[0].rows]
    notes = [
        *dict.fromkeys(table.notes[0] for table in tables.values()),
        *replace(study, added={}).make_notes(),
        "`twcat ranks` tests over all the corpora together.",
    ]
    return simple_table(f"{study.name}: rankings", columns, rows, notes)


def make_recommendations_table(study: Study) -> Table | None:
    """Return a table of each corpus's recommended scheme, or None if no run made a comparison."""
    rows = [
        [corpus, run.manifest["comparison"]["recommendation"]]
        for corpus, run in study.runs.items()
        if "comparison" in run.manifest
    ]
    return simple_table("Each corpus alone", ["corpus", "recommendation"], rows) if rows else None


def _make_score_block(
    study: Study, measure: str, classifier: str, scores: dict[str, list[float]]
) -> Block:
    """Return one classifier's schemes × corpora table grid, with each corpus's best marked.

    `scores` maps each weighting scheme to its value of `measure` on each corpus of the study.
    """
    best_scores = [round(max(column), 3) for column in zip(*scores.values(), strict=True)]
    rows: list[list[Cell | str | int]] = []
    for scheme, scheme_scores in scores.items():
        cells = [
            Cell(score, len(scores) > 1 and round(score, 3) == best_score)
            for score, best_score in zip(scheme_scores, best_scores, strict=True)
        ]
        rows.append([scheme, *cells])
    tags = {
        "classifier": classifier,
        "measure": measure,
        "run": "altered" if study.is_altered else "full",
    }
    return Block(f"{MEASURE_TITLES[measure]}, {classifier}", ["scheme", *study.runs], rows, tags)
