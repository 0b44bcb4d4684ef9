"""The commands that show things: tables, rankings, verdicts, the report, weights and schemes."""

from pathlib import Path
from typing import Any

import click

from twcat.base.errors import TwcatError
from twcat.base.names import MEASURE_TITLES, classifier_name
from twcat.base.progress import log
from twcat.cli import options
from twcat.cli.reading import reading


@click.command()
@click.argument(
    "number",
    metavar="N|all",
    type=click.Choice([*map(str, range(3, 15)), "all"], case_sensitive=False),
)
@options.results
@options.table_format
@click.option("--paper", is_flag=True, help="Show each cell as: ours (the paper's, difference).")
@click.option(
    "--run",
    "run_name",
    metavar="NAME",
    help="Take it from another run, such as sensitivity/la12/icf-eq5.",
)
def table(number: str, results: Path, format_: str, paper: bool, run_name: str | None) -> None:
    """Print one of the paper's Tables 3 to 14 from stored results."""
    from twcat.paper.tables import TABLE_NUMBERS, read_table

    tables, missing = [], []
    for wanted in TABLE_NUMBERS if number == "all" else [int(number)]:
        try:
            tables.append(read_table(wanted, results, run_name, paper))
        except TwcatError as error:
            missing.append(error)
    if not tables:
        raise missing[0]
    for error_ in missing:
        log.warning("%s", error_)
    options.show(*tables, format_=format_)


@click.command(short_help="Print the mean F1 of a run or a study.")
@click.argument("name")
@options.results
@options.table_format
def scores(name: str, results: Path, format_: str) -> None:
    """Print the mean macro- and micro-F1 of any run, or of a study of several corpora.

    NAME is its folder, under the results or as a path, or its config file.
    """
    from twcat.results.lookup import locate_results
    from twcat.results.runs import require_run
    from twcat.results.score_tables import score_tables, selection_tables
    from twcat.results.studies import find_study
    from twcat.results.study_tables import study_score_tables

    results, name = locate_results(results, name)
    if study := find_study(results, name):
        tables = study_score_tables(study)
    else:
        run = require_run(results, name)
        tables = selection_tables(run) or score_tables(run)
    options.show(*tables, format_=format_)


@click.command()
@click.argument("name")
@options.results
@options.table_format
def significance(name: str, results: Path, format_: str) -> None:
    """Rank a run's schemes by McNemar's test.

    NAME is as for `twcat scores`, such as reuters52.
    """
    from twcat.results.lookup import locate_results
    from twcat.results.runs import require_run
    from twcat.results.score_tables import rankings_table
    from twcat.results.studies import find_study
    from twcat.results.study_tables import study_rankings_table

    results, name = locate_results(results, name)
    study = find_study(results, name)
    shown = study_rankings_table(study) if study else rankings_table(require_run(results, name))
    options.show(shown, format_=format_)


@click.command(short_help="Rank the schemes over the corpora of a study.")
@click.argument("name")
@options.results
@options.table_format
@click.option(
    "--measure",
    type=click.Choice(list(MEASURE_TITLES)),
    help="What to rank by.  [default: macro_f1, or that of the comparison]",
)
@options.classifier("Show only this classifier; may be repeated.")
@click.option(
    "--level",
    type=click.FloatRange(1e-6, 1, max_open=True),
    default=0.05,
    show_default=True,
    metavar="P",
    help="The level of the tests.",
)
@click.option(
    "--figures",
    type=options.FOLDER,
    help="Also write the critical-difference diagrams and heat maps there, as SVG.",
)
def ranks(
    name: str,
    results: Path,
    format_: str,
    measure: str | None,
    classifiers: tuple[str, ...],
    level: float,
    figures: Path | None,
) -> None:
    """Rank the schemes of a study over its corpora, with Friedman's and Wilcoxon's tests.

    NAME is as for `twcat scores`, such as wider.
    """
    from twcat.results.lookup import locate_results
    from twcat.results.rank_tables import ranks_table
    from twcat.results.studies import require_study
    from twcat.storage.files import write_files

    study = require_study(*locate_results(results, name))
    wanted = list(map(classifier_name, classifiers))
    measure = measure or study.measure
    shown = ranks_table(study, measure, level, wanted)
    if figures:
        from twcat.report.study_charts import study_figures

        drawn = study_figures(study, measure, level, wanted)
        write_files(figures, {f"{'-'.join(key)}.svg": svg for key, svg in drawn.items()})
    options.show(shown, format_=format_)
    for note in shown.notes if format_ == "csv" else ():  # which has no place for notes
        if note.startswith("Too few"):
            log.warning("%s", note)


@click.command()
@options.results
@options.table_format
@click.option(
    "--pairs",
    is_flag=True,
    help="List every ranked pair of schemes, as the CSV format always does.",
)
def claims(results: Path, format_: str, pairs: bool) -> None:
    """Say which of the paper's claims hold."""
    from twcat.paper.claims import claims_table, judge, pairs_table
    from twcat.paper.tables import paper_runs

    runs = paper_runs(results)
    if not judge(runs.values()):
        raise TwcatError(
            f"{results} has no McNemar tests of the paper's configs. Make them with `twcat run "
            "reuters52 20ng la12`."
        )
    options.show(
        pairs_table(runs) if pairs or format_ == "csv" else claims_table(runs), format_=format_
    )


@click.command()
@options.results
@options.table_format
def sensitivity(results: Path, format_: str) -> None:
    """Show what each option of the protocol changes."""
    from twcat.paper.sensitivity import sensitivity_table

    study = sensitivity_table(results)
    if study is None:
        raise TwcatError(
            f"{results} has no sensitivity study. Make one with `twcat run sensitivity/reuters52`."
        )
    options.show(study, format_=format_)


@click.command()
@options.results
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="The file to write.  [default: report.html among the results]",
)
def report(results: Path, output: Path | None) -> None:
    """Write one self-contained HTML file about a results folder."""
    from twcat.report.html import render_report
    from twcat.storage.files import write_files

    output = output or results / "report.html"
    write_files(output.parent, {output.name: render_report(results)})
    click.echo(output)


@click.command()
@click.argument("data", metavar="CORPUS", type=click.Path())
@click.argument("terms", nargs=-1, metavar="[TERM]...")
@click.option("--category", required=True, metavar="C", help="The positive category.")
@options.scheme("A scheme to show; may be repeated.  [default: the nine of Table 3]")
@click.option(
    "--stem/--no-stem",
    default=None,
    help="Use Porter stems.  [default: for reuters52 only, as in Tables 3 and 4]",
)
@click.option(
    "--top",
    type=click.IntRange(min=1),
    default=15,
    show_default=True,
    metavar="N",
    help="How many terms to list if none is given.",
)
@options.table_format
@options.data_dir
@options.cache_dir
@reading
def weights(format_: str, cache_dir: Path, **request: Any) -> None:
    """Show how each scheme weights some terms for a category.

    CORPUS is a corpus name or your own data.
    """
    from twcat.experiment.cache import Cache
    from twcat.workflows.inspect import category_weights

    options.show(category_weights(cache=Cache(cache_dir), **request), format_=format_)


@click.command()
@options.table_format
def schemes(format_: str) -> None:
    """List the weighting schemes and their formulas."""
    from twcat.weighting.catalog import schemes_table

    options.show(schemes_table(), format_=format_)


COMMANDS = (table, scores, significance, ranks, claims, sensitivity, report, weights, schemes)
