"""Lay out stored results like the paper's Tables 3–14, and compare them with its values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from twcat.base.errors import TwcatError
from twcat.base.names import MEASURE_TITLES
from twcat.base.table import Block, Cell, Table, simple_table
from twcat.paper.published import (
    CASE_STUDIES,
    CASE_STUDY_SCHEMES,
    CORPUS_TITLES,
    PublishedTable,
    load_published_tables,
)
from twcat.results.runs import Row, Run, find_run, format_run_command
from twcat.results.score_tables import make_score_block

TABLE_NUMBERS = range(3, 15)
CellKey = tuple[int, str, str]
"""A cell of the paper's tables is identified by (table number, scheme, classifier)."""


def get_table_corpus(number: int) -> str:
    """Return the name of the corpus that the paper's table with this number is about."""
    return "reuters52" if number in CASE_STUDIES else load_published_tables()[number].corpus


def find_paper_runs(results_dir: Path) -> dict[str, Run]:
    """Return the stored runs of the paper's three configs by corpus, omitting absent ones.

    Those are "reuters52", "20ng" and "la12". A run that is part of an experiment on several corpora
    does not count.
    """
    runs = {corpus: find_run(results_dir, corpus) for corpus in CORPUS_TITLES}
    return {corpus: run for corpus, run in runs.items() if run and run.corpus == run.name == corpus}


def load_paper_table(
    number: int, results_dir: Path, run_name: str | None, with_published: bool
) -> Table:
    """Build one of the paper's tables from stored results, or raise `TwcatError` if they lack it.

    The run is `run_name`, or by default the one named after the table's corpus. `with_published`
    adds the paper's value to each cell.
    """
    name = run_name or get_table_corpus(number)
    run = find_run(results_dir, name)
    table = run and make_paper_table(number, run, with_published)
    if not table:
        command = format_run_command(get_table_corpus(number) if run else name, results_dir)
        raise TwcatError(
            f"{results_dir} has no results for Table {number}. Make them with `{command}`."
        )
    return table


def make_paper_table(
    number: int, run: Run, with_published: bool = False, mark_significance: bool = False
) -> Table | None:
    """Return a run's scores laid out like the paper's Table `number`, or None if it lacks them.

    `with_published` adds the paper's value to each of ours. `mark_significance` adds ▲ or ▼ where a
    weighting scheme differs significantly from tf.idf. It also keeps the schemes as rows in the
    tables on binary classification, where the paper has them as columns.
    """
    if run.corpus != get_table_corpus(number):
        return None
    if number in CASE_STUDIES:
        return _make_case_study_table(number, run, with_published)
    published = load_published_tables()[number]
    if not run.compute_means(published.task, published.measure):
        return None
    blocks = []
    for measure in dict.fromkeys((published.measure, published.comparable_measure)):
        shows_published = with_published and measure == published.comparable_measure
        values = published.values if shows_published else None
        block = make_score_block(run, published.task, measure, values, mark_significance)
        if published.task == "binary" and not mark_significance:
            block = _transpose_block(block)
        blocks.append(block)
    task = "binary task" if published.task == "binary" else "multi-class task"
    title = (
        f"Table {number}. {CORPUS_TITLES[published.corpus]}, {task}: "
        f"{MEASURE_TITLES[published.measure]}"
    )
    return Table(title, blocks, _make_table_notes(run, published, with_published))


def _make_table_notes(run: Run, published: PublishedTable, with_published: bool) -> list[str]:
    """Return the notes to print under a run's version of one of the paper's score tables.

    `with_published` adds a note with the mean distance from the paper's values.
    """
    notes = run.make_notes()
    if published.measure != published.comparable_measure:
        notes.append(
            "The paper's “micro-F1” for this task is micro-averaged recall: compare it with the "
            "second block."
        )
    if published.task == "binary":
        if run.manifest["config"]["weighting"]["vocabulary"] == "positive":
            notes.append(
                "Each category's task uses only the terms seen in that category (vocabulary: "
                "positive)."
            )
    elif grid_note := _describe_grid_edges(run):
        notes.append(grid_note)
    if with_published and (cell_differences := compute_differences(run, published)):
        distance = compute_mean_distance(list(cell_differences.values()))
        notes.append(f"Mean distance from the paper: {distance:.3f}.")
    return notes


def compute_differences(run: Run, published: PublishedTable) -> dict[tuple[str, str], float]:
    """Return the run's score minus the paper's for each (scheme, classifier) of one table."""
    means = run.compute_means(published.task, published.comparable_measure)
    return {cell: means[cell] - value for cell, value in published.values.items() if cell in means}


def compute_all_differences(run: Run) -> dict[CellKey, float]:
    """Return the run's score minus the paper's for each (table number, scheme, classifier)."""
    return {
        (table.number, *cell): difference
        for table in load_published_tables().values()
        if table.corpus == run.corpus
        for cell, difference in compute_differences(run, table).items()
    }


def compute_mean_distance(signed_differences: Sequence[float]) -> float:
    """Return the mean of the absolute values."""
    return fmean(map(abs, signed_differences))


def make_weights_table(
    title: str, rows: Sequence[Row], published: dict[tuple[str, str], float] | None = None
) -> Table:
    """Return a terms × schemes table of weighting factors, given a row per term and scheme.

    A factor is what a scheme multiplies a term's frequency by, such as its idf. Each of `rows` has
    "term", "scheme", "factor", "a" and "c" (the documents with the term inside and outside the
    category) and "cf" (the categories with it). `published` holds the paper's value for each (term,
    scheme), to show next to ours.
    """
    published = published or {}
    cells_by_term: dict[str, list[Cell | str | int]] = {}
    for row in rows:
        term = row["term"]
        cells = cells_by_term.setdefault(term, [term, int(row["a"]), int(row["c"]), row["cf"]])
        cells.append(Cell(row["factor"], published=published.get((term, row["scheme"]))))
    columns = ["term", "a", "c", "cf", *dict.fromkeys(row["scheme"] for row in rows)]
    note = (
        "Each value is the term's factor, before it is multiplied by tf and normalised. a and c "
        "count the documents with the term inside and outside the category, and cf counts the "
        "categories with the term."
    )
    return simple_table(title, columns, cells_by_term.values(), [note])


def _make_case_study_table(number: int, run: Run, with_published: bool) -> Table | None:
    """Return our version of the paper's Table 3 or 4, which shows four terms' weights.

    `with_published` adds the paper's value to each cell. Return None if the run lacks the weights.
    """
    category, values_by_term = CASE_STUDIES[number]
    rows = [row for row in run.rows("weights") if row["category"] == category]
    if not rows:
        return None
    published = {
        (term, scheme): round(math.log(value), 3) if scheme == "tf.logOR" else value
        for term, values in values_by_term.items()
        for scheme, value in zip(CASE_STUDY_SCHEMES, values, strict=True)
    }
    title = f"Table {number}. Reuters-52, category {category}: weights of stemmed terms"
    table = make_weights_table(title, rows, published if with_published else None)
    notes = [*table.notes, *run.make_notes()[1:]]
    if with_published:
        notes.append(
            "The paper prints the odds ratio, which is shown here as its logarithm. The paper's "
            "icf differs for two terms with the same cf, so it cannot come from its Eq. 5 or 6."
        )
    return replace(table, notes=notes)


def _transpose_block(block: Block) -> Block:
    """Return a schemes × classifiers table grid transposed, with the classifiers as rows."""
    header, *rows = zip(block.columns, *block.rows, strict=True)
    return replace(block, columns=["classifier", *header[1:]], rows=rows)


def _describe_grid_edges(run: Run) -> str | None:
    """Return a note on how often the RBF SVM's best C or γ was at the edge of its search grid.

    Return None if that never happened in the run.
    """
    flags = [row["on_grid_edge"] for row in run.rows("scores") if row.get("on_grid_edge")]
    if "true" not in flags:
        return None
    return (
        f"The best C or γ lay on the grid's edge in {flags.count('true')} of {len(flags)} "
        "RBF searches."
    )
