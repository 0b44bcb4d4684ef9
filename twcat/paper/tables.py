"""Tables 3–14 in the paper's shape, from results on disk."""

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
    published_tables,
)
from twcat.results.runs import Row, Run, find_run, run_command
from twcat.results.score_tables import score_block

TABLE_NUMBERS = range(3, 15)


def corpus_of(number: int) -> str:
    return "reuters52" if number in CASE_STUDIES else published_tables()[number].corpus


def paper_runs(results: Path) -> dict[str, Run]:
    """The runs of the paper's configs that are there, by corpus. A study's are not among them."""
    runs = {corpus: find_run(results, corpus) for corpus in CORPUS_TITLES}
    return {corpus: run for corpus, run in runs.items() if run and run.corpus == run.name == corpus}


def read_table(number: int, results: Path, run_name: str | None, with_paper: bool) -> Table:
    name = run_name or corpus_of(number)
    run = find_run(results, name)
    table = run and paper_table(number, run, with_paper)
    if not table:
        command = run_command(corpus_of(number) if run else name, results)
        raise TwcatError(
            f"{results} has no results for Table {number}. Make them with `{command}`."
        )
    return table


def paper_table(
    number: int, run: Run, with_paper: bool = False, marked: bool = False
) -> Table | None:
    """None if the run has nothing for that table. `marked` keeps schemes as rows, with ▲ and ▼."""
    if run.corpus != corpus_of(number):
        return None
    if number in CASE_STUDIES:
        return _case_study(number, run, with_paper)
    published = published_tables()[number]
    if not run.means(published.task, published.measure):
        return None
    blocks = [
        score_block(
            run,
            published.task,
            measure,
            published.values if with_paper and measure == published.comparable_measure else None,
            marked,
        )
        for measure in dict.fromkeys((published.measure, published.comparable_measure))
    ]
    notes = run.basis()
    if len(blocks) == 2:
        notes.append(
            "The paper's “micro-F1” for this task is micro-averaged recall: compare it with the "
            "second block."
        )
    if published.task == "binary":
        blocks = blocks if marked else [_transposed(block) for block in blocks]
        if run.manifest["config"]["weighting"]["vocabulary"] == "positive":
            notes.append(
                "Each category's task uses only the terms seen in that category (vocabulary: "
                "positive)."
            )
    elif edge := _searches_on_edge(run):
        notes.append(edge)
    if with_paper and (gaps := differences(run, published)):
        notes.append(f"Mean distance from the paper: {mean_distance(list(gaps.values())):.3f}.")
    task = "binary task" if published.task == "binary" else "multi-class task"
    title = (
        f"Table {number}. {CORPUS_TITLES[published.corpus]}, {task}: "
        f"{MEASURE_TITLES[published.measure]}"
    )
    return Table(title, blocks, notes)


def differences(run: Run, published: PublishedTable) -> dict[tuple[str, str], float]:
    """Ours minus the paper's, by scheme and classifier."""
    means = run.means(published.task, published.comparable_measure)
    return {cell: means[cell] - value for cell, value in published.values.items() if cell in means}


def all_differences(run: Run) -> dict[tuple[int, str, str], float]:
    """By table, scheme and classifier."""
    return {
        (table.number, *cell): gap
        for table in published_tables().values()
        if table.corpus == run.corpus
        for cell, gap in differences(run, table).items()
    }


def mean_distance(gaps: Sequence[float]) -> float:
    return fmean(map(abs, gaps))


def weights_table(
    title: str, rows: Sequence[Row], published: dict[tuple[str, str], float] | None = None
) -> Table:
    """Terms × schemes, from the rows of `term_weights`."""
    terms: dict[str, list[Cell | str | int]] = {}
    for row in rows:
        cells = terms.setdefault(
            row["term"], [row["term"], int(row["a"]), int(row["c"]), row["cf"]]
        )
        cells.append(
            Cell(row["factor"], published=(published or {}).get((row["term"], row["scheme"])))
        )
    columns = ["term", "a", "c", "cf", *dict.fromkeys(row["scheme"] for row in rows)]
    note = (
        "Term factors before tf and normalisation. a and c count the documents with the term "
        "inside and outside the category, cf the categories."
    )
    return simple_table(title, columns, terms.values(), [note])


def _case_study(number: int, run: Run, with_paper: bool) -> Table | None:
    category, printed = CASE_STUDIES[number]
    rows = [row for row in run.rows("weights") if row["category"] == category]
    if not rows:
        return None
    published = {
        (term, scheme): round(math.log(value), 3) if scheme == "tf.logOR" else value
        for term, values in printed.items()
        for scheme, value in zip(CASE_STUDY_SCHEMES, values, strict=True)
    }
    title = f"Table {number}. Reuters-52, category {category}: weights of stemmed terms"
    table = weights_table(title, rows, published if with_paper else None)
    caveat = (
        "The paper prints the odds ratio, shown here as its logarithm. Its icf differs for two "
        "terms of equal cf, so it cannot come from Eq. 5 or 6."
    )
    return replace(table, notes=[*table.notes, *run.basis()[1:], *([caveat] if with_paper else [])])


def _transposed(block: Block) -> Block:
    (_, *schemes), *rows = zip(block.columns, *block.rows, strict=True)
    return replace(block, columns=["classifier", *schemes], rows=rows)


def _searches_on_edge(run: Run) -> str | None:
    searches = [row.get("on_grid_edge") for row in run.rows("scores") if row.get("on_grid_edge")]
    if "true" not in searches:
        return None
    return (
        f"The best C or γ lay on the grid's edge in {searches.count('true')} of {len(searches)} "
        "RBF searches."
    )
