"""Show a study's scores, McNemar rankings and recommendations corpus by corpus."""

from dataclasses import replace

from twcat.base.names import MEASURE_TITLES
from twcat.base.table import Block, Cell, Table, simple_table
from twcat.results.score_tables import list_shown_measures, make_rankings_table
from twcat.results.studies import Study


def make_study_score_tables(study: Study) -> list[Table]:
    """Return tables of the mean scores of an experiment on several corpora.

    Multi-class and binary results have a table each. In it, each classifier and score, such as
    macro-F1, has a sub-table of weighting schemes × corpora.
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
    """Return one table that orders the weighting schemes by McNemar's test on each corpus.

    `study` holds the results of one experiment on several corpora.
    """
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
    """Return a table of the weighting scheme that `twcat compare` recommends for each corpus.

    `study` holds the results on each corpus. Return None if none of them has a recommendation.
    """
    rows = [
        [corpus, run.manifest["comparison"]["recommendation"]]
        for corpus, run in study.runs.items()
        if "comparison" in run.manifest
    ]
    return simple_table("Each corpus alone", ["corpus", "recommendation"], rows) if rows else None


def _make_score_block(
    study: Study, measure: str, classifier: str, scores: dict[str, list[float]]
) -> Block:
    """Return one classifier's schemes × corpora sub-table, with each corpus's best marked.

    `study` holds an experiment's results on several corpora. `scores` maps each weighting scheme to
    its value of `measure`, such as "macro_f1", on each of them.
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
