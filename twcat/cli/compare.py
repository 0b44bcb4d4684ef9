"""The `compare` command."""

import shlex
from pathlib import Path
from typing import Any

import click

from twcat.cli import options
from twcat.cli.reading import DATA, reading, reading_flags
from twcat.progress import log


@click.command()
@click.argument("data", type=DATA)
@click.option(
    "--test",
    metavar="DATA",
    type=click.Path(),
    help="Score on this data instead of cross-validating.",
)
@options.out
@options.scheme(
    "A scheme to compare with tf.idf, or module:function; may be repeated.  [default: all]"
)
@options.classifier("May be repeated; by default svm-ovr, knn and centroid.")
@click.option(
    "--measure",
    type=click.Choice(["macro_f1", "micro_f1"]),
    help="What to rank and test by.  [default: macro_f1]",
)
@options.terms
@options.no_cache
@options.computing
@reading
def compare(
    corpus: dict[str, Any],
    test: str | None,
    out: Path,
    schemes: tuple[str, ...],
    classifiers: tuple[str, ...],
    measure: str | None,
    data_dir: Path,
    **rest: Any,
) -> None:
    """Find out which weighting works best on labelled data."""
    from twcat.results.score_tables import comparison_table
    from twcat.workflows.compare import CONFIG_FILE, REPORT_FILE, comparison_config, run_comparison
    from twcat.workflows.run import Workspace

    settings = {
        "weighting.tf": rest.pop("tf"),
        "terms.ngrams": rest.pop("ngrams"),
        "comparison.measure": measure,
    }
    config = comparison_config(
        corpus | {"test": test}, schemes, classifiers, settings | options.take_settings(rest)
    )
    run = run_comparison(config, Workspace(data_dir, out, options.resources(**rest)))
    log.info("Results, %s and %s are in %s.", REPORT_FILE, CONFIG_FILE, run.folder)
    options.show(comparison_table(run))
    advice = run.manifest["comparison"]
    click.echo(f"\nRecommendation: {advice['recommendation']}")
    if advice["scheme"]:
        choice = ["--scheme", advice["scheme"], "--classifier", advice["classifier"]]
        data = [
            corpus.get("path") or corpus["name"],
            *reading_flags(corpus),
            *_term_flags(config.terms),
        ]
        click.echo(
            f"To ship it: {shlex.join(['twcat', 'train', *data, *choice, '-o', 'model.twcat'])}"
        )


def _term_flags(terms: Any) -> list[str]:
    """The options that make `train` tokenise as `compare` just did."""
    flags = ["--stop-words", terms.stop_words] if terms.stop_words != "none" else []
    return flags + ["--stem"] * (terms.stemming == "porter")
