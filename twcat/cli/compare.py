"""The `compare` command."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from twcat.base.errors import TwcatError
from twcat.base.progress import log
from twcat.cli import options
from twcat.cli.reading import DATA, reading, reading_flags, side_columns

if TYPE_CHECKING:
    from twcat.results.studies import Study


@click.command()
@click.argument("data", type=DATA)
@click.argument("more", nargs=-1, metavar="[DATA]...", type=DATA)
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
@options.classifier(
    "May be repeated; by default svm-ovr, knn and centroid, and blend if time allows."
)
@click.option(
    "--measure",
    type=click.Choice(["macro_f1", "micro_f1"]),
    help="What to rank and test by.  [default: macro_f1]",
)
@options.terms
@options.no_cache
@options.computing
@side_columns
@reading
def compare(
    corpus: dict[str, Any],
    more: tuple[str, ...],
    test: str | None,
    out: Path,
    schemes: tuple[str, ...],
    classifiers: tuple[str, ...],
    measure: str | None,
    data_dir: Path,
    **rest: Any,
) -> None:
    """Find out which weighting works best on labelled data.

    With several corpora, the schemes are also ranked over all of them, as by `twcat ranks`.
    """
    from twcat.corpora.origin import name_or_path
    from twcat.results.score_tables import comparison_table
    from twcat.workflows.compare import (
        CONFIG_FILE,
        REPORT_FILE,
        comparison_config,
        run_comparison,
        run_comparisons,
    )
    from twcat.workflows.run import Workspace

    settings = {
        "weighting.tf": rest.pop("tf"),
        **{f"terms.{key}": rest.pop(key) for key in ("ngrams", "characters", "stop_words")},
        "terms.stemming": "porter" if rest.pop("stem") else None,
        "split.trials": rest.pop("folds"),
        "seed": rest.pop("seed"),
        "encoder": rest.pop("encoder"),
        "comparison.measure": measure,
    }
    effort = rest.pop("effort") or "normal"
    workspace = Workspace(data_dir, out, options.resources(**rest))
    if more:
        if test:
            raise TwcatError(
                "--test goes with one corpus. For several, list `corpora` in a config, each with "
                "its `path` and `test`."
            )
        told = {key: value for key, value in corpus.items() if key not in ("name", "path")}
        corpora = [corpus, *(name_or_path(data) | told for data in more)]
        configs = [comparison_config(c, schemes, classifiers, settings, effort) for c in corpora]
        study = run_comparisons(configs, workspace, effort)
        log.info("Results, %s and %s are in %s.", REPORT_FILE, CONFIG_FILE, study.folder)
        _show_study(study)
        return
    config = comparison_config(corpus | {"test": test}, schemes, classifiers, settings, effort)
    run = run_comparison(config, workspace, effort)
    log.info("Results, %s and %s are in %s.", REPORT_FILE, CONFIG_FILE, run.folder)
    options.show(comparison_table(run))
    advice = run.manifest["comparison"]
    click.echo(f"\nRecommendation: {advice['recommendation']}")
    if advice["scheme"]:
        data = [corpus.get("path") or corpus["name"], *reading_flags(corpus)]
        data += ["--encoder", config.encoder] if config.encoder else []
        join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
        click.echo(
            f"To ship it: {join(['twcat', 'train', *data, '-o', 'model.twcat'])}\n"
            "`train` blends several schemes and views of the text, so fixing --scheme usually "
            "gives a worse model."
        )


def _show_study(study: "Study") -> None:
    from twcat.results.rank_tables import ranks_table

    options.show(ranks_table(study, study.measure))
    for corpus, run in study.runs.items():
        click.echo(f"\nRecommendation for {corpus}: {run.manifest['comparison']['recommendation']}")
