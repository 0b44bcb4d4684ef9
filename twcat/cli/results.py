"""Define the commands that show stored results, term weights and the list of schemes."""

from pathlib import Path
from typing import Any

import click

from twcat.base.errors import TwcatError
from twcat.base.names import MEASURE_TITLES, classifier_name
from twcat.base.progress import log
from twcat.cli import options, reading


@click.command()
@click.argument(
    "number",
    metavar="N|all",
    type=click.Choice([*map(str, range(3, 15)), "all"], case_sensitive=False),
)
@options.results
@options.table_format
@click.option(
    "--paper",
    is_flag=True,
    help="After each value, show the paper's value and the difference in brackets.",
)
@click.option(
    "--run",
    "run_name",
    metavar="NAME",
    help="Build the table from this run, such as sensitivity/la12/icf-eq5.",
)
def table(number: str, results_dir: Path, format_: str, paper: bool, run_name: str | None) -> None:
    """Print one of the paper's Tables 3 to 14 from stored results.

    \f
    `number` may also be "all". `paper` adds the published value to each cell. `run_name` picks the
    stored run to use, by default the one named after the table's corpus.
    """
    from twcat.paper.tables import TABLE_NUMBERS, load_paper_table

    table_numbers = TABLE_NUMBERS if number == "all" else [int(number)]
    tables = []
    errors = []
    for table_number in table_numbers:
        try:
            tables.append(load_paper_table(table_number, results_dir, run_name, paper))
        except TwcatError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    for reason in errors:
        log.warning("%s", reason)
    options.print_tables(*tables, format_=format_)


@click.command(short_help="Print the mean F1 scores of stored results.")
@click.argument("name")
@options.results
@options.table_format
def scores(name: str, results_dir: Path, format_: str) -> None:
    """Print the mean macro-F1 and micro-F1 of a run, or of a study of several corpora.

    NAME is a folder under --results, the path of such a folder, or the config file that made it.
    """
    from twcat.results.loading import locate_results
    from twcat.results.runs import require_run
    from twcat.results.score_tables import make_score_tables, make_selection_tables
    from twcat.results.studies import find_study
    from twcat.results.study_tables import make_study_score_tables

    results_dir, name = locate_results(results_dir, name)
    if study := find_study(results_dir, name):
        tables = make_study_score_tables(study)
    else:
        run = require_run(results_dir, name)
        tables = make_selection_tables(run) or make_score_tables(run)
    options.print_tables(*tables, format_=format_)


@click.command()
@click.argument("name")
@options.results
@options.table_format
def significance(name: str, results_dir: Path, format_: str) -> None:
    """Rank the schemes of a run by McNemar's significance test.

    NAME is a folder under --results (such as reuters52), the path of such a folder, or the config
    file that made it.
    """
    from twcat.results.loading import locate_results
    from twcat.results.runs import require_run
    from twcat.results.score_tables import make_rankings_table
    from twcat.results.studies import find_study
    from twcat.results.study_tables import make_study_rankings_table

    results_dir, name = locate_results(results_dir, name)
    if study := find_study(results_dir, name):
        rankings_table = make_study_rankings_table(study)
    else:
        rankings_table = make_rankings_table(require_run(results_dir, name))
    options.print_tables(rankings_table, format_=format_)


@click.command(short_help="Rank the schemes over several corpora.")
@click.argument("name")
@options.results
@options.table_format
@click.option(
    "--measure",
    type=click.Choice(list(MEASURE_TITLES)),
    help="The measure to rank by.  [default: the config's comparison.measure, or macro_f1]",
)
@options.make_classifier_option("Show only this classifier; may be repeated.")
@click.option(
    "--level",
    type=click.FloatRange(1e-6, 1, max_open=True),
    default=0.05,
    show_default=True,
    metavar="P",
    help="The significance level of the tests.",
)
@click.option(
    "--figures",
    type=options.FOLDER,
    help="Also write critical-difference diagrams and heat maps to this folder, as SVG files.",
)
def ranks(
    name: str,
    results_dir: Path,
    format_: str,
    measure: str | None,
    classifiers: tuple[str, ...],
    level: float,
    figures: Path | None,
) -> None:
    """Rank the schemes over several corpora, with Friedman's and Wilcoxon's tests.

    NAME is a study, which is the results of a config that lists `corpora`. Give its folder under
    --results (such as wider), the path of that folder, or the config file.

    \f
    `level` is the significance level, and `figures` a folder to write SVG charts to. Empty
    `classifiers` means all. `measure` is the score to rank by, such as "macro_f1".
    """
    from twcat.results.loading import locate_results
    from twcat.results.rank_tables import TOO_FEW_CORPORA, make_ranks_table
    from twcat.results.studies import require_study
    from twcat.storage.files import write_files

    study = require_study(*locate_results(results_dir, name))
    classifier_names = list(map(classifier_name, classifiers))
    measure = measure or study.default_measure
    ranks_table = make_ranks_table(study, measure, level, classifier_names)
    if figures:
        from twcat.report.study_charts import draw_study_charts

        charts = draw_study_charts(study, measure, level, classifier_names)
        write_files(figures, {f"{'-'.join(key)}.svg": svg for key, svg in charts.items()})
    options.print_tables(ranks_table, format_=format_)
    if format_ == "csv":  # CSV has no room for notes, and these ones must not be missed.
        for note in ranks_table.notes:
            if note.startswith(TOO_FEW_CORPORA):
                log.warning("%s", note)


@click.command()
@options.results
@options.table_format
@click.option(
    "--pairs",
    is_flag=True,
    help="List every pair of schemes that the paper ranks. The CSV format always does this.",
)
def claims(results_dir: Path, format_: str, pairs: bool) -> None:
    """Show which of the paper's claims the stored results confirm.

    \f
    `pairs` lists every pair of schemes that the paper ranks, instead of a summary.
    """
    from twcat.paper.claims import judge_claims, make_claims_table, make_pairs_table
    from twcat.paper.tables import find_paper_runs

    runs = find_paper_runs(results_dir)
    if not judge_claims(runs.values()):
        raise TwcatError(
            f"{results_dir} has no McNemar tests of the paper's configs. Make them with `twcat run "
            "reuters52 20ng la12`."
        )
    make_table = make_pairs_table if pairs or format_ == "csv" else make_claims_table
    options.print_tables(make_table(runs), format_=format_)


@click.command()
@options.results
@options.table_format
def sensitivity(results_dir: Path, format_: str) -> None:
    """Show how variants of the paper's setup change the results.

    \f
    A variant is a stored run in `results_dir` that changes one option of the replicated paper's
    experiment. The table shows how far each variant's scores are from the published ones.
    """
    from twcat.paper.sensitivity import make_variants_table

    variants_table = make_variants_table(results_dir)
    if variants_table is None:
        raise TwcatError(
            f"{results_dir} has no sensitivity study. Make one with "
            "`twcat run sensitivity/reuters52`."
        )
    options.print_tables(variants_table, format_=format_)


@click.command()
@options.results
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="The file to write.  [default: report.html in the results folder]",
)
def report(results_dir: Path, output: Path | None) -> None:
    """Write a self-contained HTML report on all stored results."""
    from twcat.report.html import render_report
    from twcat.storage.files import write_files

    output = output or results_dir / "report.html"
    write_files(output.parent, {output.name: render_report(results_dir)})
    click.echo(output)


@click.command()
@click.argument("data", metavar="CORPUS", type=click.Path())
@click.argument("terms", nargs=-1, metavar="[TERM]...")
@click.option(
    "--category", required=True, metavar="C", help="The category for which terms are weighted."
)
@options.make_scheme_option(
    "A weighting scheme to show; may be repeated.  [default: the nine in the paper's Table 3]"
)
@click.option(
    "--stem/--no-stem",
    default=None,
    help=(
        "Whether to reduce words to their Porter stems.  [default: only for reuters52, as in the "
        "paper's Tables 3 and 4]"
    ),
)
@click.option(
    "--top",
    type=click.IntRange(min=1),
    default=15,
    show_default=True,
    metavar="N",
    help="The number of top terms to list if no TERM is given.",
)
@options.table_format
@options.data_dir
@options.cache_dir
@reading.with_read_options
def weights(format_: str, cache_dir: Path, **other_options: Any) -> None:
    """Show how each scheme weights some terms for a category.

    CORPUS is a name from `twcat corpora`, or your own labelled data.

    \f
    `other_options` holds the corpus, category, terms, schemes and the other arguments of
    `compute_weights_table`.
    """
    from twcat.experiment.cache import Cache
    from twcat.workflows.inspect import compute_weights_table

    weights_table = compute_weights_table(cache=Cache(cache_dir), **other_options)
    options.print_tables(weights_table, format_=format_)


@click.command()
@options.table_format
def schemes(format_: str) -> None:
    """List the weighting schemes and their formulas."""
    from twcat.weighting.catalog import build_schemes_table

    options.print_tables(build_schemes_table(), format_=format_)
