"""Define the commands that learn from a user's labelled data: compare, train and audit."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from twcat.base.errors import TwcatError
from twcat.base.progress import log
from twcat.base.table import Table
from twcat.cli import options, reading

if TYPE_CHECKING:
    from twcat.results.runs import Run
    from twcat.results.studies import Study

_training_options = options.combine(
    options.learning,
    options.no_cache,
    options.jobs,
    options.scheduler,
    options.data_dir,
    options.cache_dir,
)
_RESOURCE_OPTIONS = ("cache_dir", "no_cache", "jobs", "scheduler")


@click.command()
@click.argument("data", type=reading.DATA)
@reading.extra_data
@click.option(
    "--test",
    metavar="DATA",
    type=click.Path(),
    help="Score on this test data instead of cross-validating.",
)
@options.out
@options.make_scheme_option(
    "A weighting scheme to compare with tf.idf, or your own as module:function. May be repeated.  "
    "[default: all]"
)
@options.make_classifier_option(
    "A classifier to try; may be repeated. The default is svm-ovr, knn and centroid, plus blend if "
    "--effort allows."
)
@click.option(
    "--measure",
    type=click.Choice(["macro_f1", "micro_f1"]),
    help="The measure by which the schemes are ranked and tested.  [default: macro_f1]",
)
@options.learning
@options.no_cache
@options.computing
@reading.side_columns
@reading.with_read_options
def compare(
    corpus: dict[str, Any],
    extra_data: tuple[str, ...],
    test: str | None,
    out: Path,
    schemes: tuple[str, ...],
    classifiers: tuple[str, ...],
    measure: str | None,
    data_dir: Path,
    **other_options: Any,
) -> None:
    """Find out which weighting scheme works best on your data.

    DATA must be labelled. Each scheme is tried with each classifier, and tested against tf.idf.
    Several DATA are compared separately, and the schemes are then ranked over all of them, as by
    `twcat ranks`.

    \f
    `corpus` holds the first DATA and the options for reading it, and `extra_data` any further DATA.
    `test` names separate test data, and `measure` is the score to rank by: "macro_f1" or
    "micro_f1". Results are written under `out`. `other_options` holds the options for terms, folds,
    the cache and workers.
    """
    from twcat.corpora.origin import parse_data_argument
    from twcat.workflows.compare import (
        CONFIG_FILE,
        REPORT_FILE,
        build_comparison_config,
        run_comparison,
        run_comparison_study,
    )
    from twcat.workflows.run import Workspace

    settings = {
        "weighting.tf": other_options.pop("tf"),
        "terms.ngrams": other_options.pop("ngrams"),
        "terms.characters": other_options.pop("characters"),
        "terms.stop_words": other_options.pop("stop_words"),
        "terms.stemming": "porter" if other_options.pop("stem") else None,
        "split.trials": other_options.pop("folds"),
        "seed": other_options.pop("seed"),
        "encoder": other_options.pop("encoder"),
        "comparison.measure": measure,
    }
    effort = other_options.pop("effort") or "normal"
    workspace = Workspace(data_dir, out, options.make_resources(**other_options))
    if not extra_data:
        section = corpus | {"test": test}
        config = build_comparison_config(section, schemes, classifiers, settings, effort)
        run = run_comparison(config, workspace, effort)
        log.info("Results, %s and %s are in %s.", REPORT_FILE, CONFIG_FILE, run.folder)
        _print_comparison(run, corpus, config.encoder)
        return
    if test:
        raise TwcatError(
            "--test can be used with only one corpus. For several, write a config that lists "
            "`corpora`, each with its `path` and `test`."
        )
    read_options = {key: value for key, value in corpus.items() if key not in ("name", "path")}
    sections = [corpus, *(parse_data_argument(data) | read_options for data in extra_data)]
    configs = [
        build_comparison_config(section, schemes, classifiers, settings, effort)
        for section in sections
    ]
    study = run_comparison_study(configs, workspace, effort)
    log.info("Results, %s and %s are in %s.", REPORT_FILE, CONFIG_FILE, study.folder)
    _print_comparison_study(study)


def _print_comparison(run: "Run", corpus: dict[str, Any], encoder: str | None) -> None:
    """Print a comparison's ranking and recommendation, and the `twcat train` command to use.

    `corpus` holds the user's DATA and reading options, and `encoder` the value of `--encoder`. Both
    are repeated in that command.
    """
    from twcat.results.score_tables import make_comparison_table

    options.print_tables(make_comparison_table(run))
    conclusion = run.manifest["comparison"]
    click.echo(f"\nRecommendation: {conclusion['recommendation']}")
    if not conclusion["scheme"]:
        return
    data = corpus.get("path") or corpus["name"]
    command = ["twcat", "train", data, *reading.format_read_options(corpus)]
    if encoder:
        command += ["--encoder", encoder]
    command += ["-o", "model.twcat"]
    join_command = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    click.echo(
        f"To train a model: {join_command(command)}\n"
        "`train` blends several schemes and kinds of terms, so passing it one --scheme usually "
        "gives a worse model."
    )


def _print_comparison_study(study: "Study") -> None:
    """Print the schemes' ranks over several corpora, and each corpus's recommendation."""
    from twcat.results.rank_tables import make_ranks_table

    options.print_tables(make_ranks_table(study, study.default_measure))
    for corpus, run in study.runs.items():
        click.echo(f"\nRecommendation for {corpus}: {run.manifest['comparison']['recommendation']}")


@click.command()
@click.argument("data", type=reading.DATA, required=False)
@reading.extra_data
@click.option(
    "--config",
    metavar="FILE",
    help="Train the model that this config describes, instead of passing DATA.",
)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    required=True,
    metavar="MODEL",
    help="The model file to write.",
)
@options.make_scheme_option(
    "Use only this weighting scheme, or your own as module:function.", multiple=False
)
@options.make_classifier_option(
    "Use only this classifier. The default is a blend of svm-ovr and naive-bayes.", multiple=False
)
@click.option(
    "-C",
    "--cost",
    "c",
    type=click.FloatRange(min=0, min_open=True),
    metavar="X",
    help="The regularisation parameter C of svm-ovr or svm-linear.",
)
@click.option(
    "--class-weight",
    type=click.Choice(["none", "balanced"]),
    help="With balanced, svm-ovr gives the documents of small categories more weight.",
)
@click.option(
    "--max-size",
    type=click.FloatRange(min=0, min_open=True),
    metavar="MB",
    help="Shrink the model to this many megabytes, and report the effect on F1.",
)
@_training_options
@reading.side_columns
@reading.with_read_options
def train(
    corpus: dict[str, Any],
    extra_data: tuple[str, ...],
    config: str | None,
    output: Path,
    data_dir: Path,
    **other_options: Any,
) -> None:
    """Train a classifier on labelled data and save it.

    The model is a blend of a few weighting schemes and classifiers on words and character n-grams,
    chosen by cross-validation. A setting that you pass as an option is used as given, and the rest
    are still chosen. If the data has a test part, only its training part is used. Several DATA are
    joined into one training set.

    With --config, the model is the blend if the config lists it, and otherwise the config's one
    scheme and classifier. If it lists several, choose with --scheme and --classifier.

    \f
    `corpus` holds the first DATA and the options for reading it, and `extra_data` any further DATA.
    `output` is the model file. `other_options` holds the options for training, the cache and
    workers.
    """
    from twcat.model.storage import save_model
    from twcat.storage.files import check_writable
    from twcat.training.options import make_options
    from twcat.workflows.train import (
        describe_model,
        make_members_block,
        train_from_config,
        train_model,
    )

    resources = options.make_resources(**{key: other_options.pop(key) for key in _RESOURCE_OPTIONS})
    train_options = make_options(**other_options)
    check_writable(output.parent)
    if config is None:
        if not corpus.keys() & {"name", "path"}:
            raise click.UsageError("Missing argument 'DATA'. Pass it, or --config FILE.")
        options.check_output_is_not_input(output, corpus, *map(Path, extra_data))
        origin = reading.locate_data(corpus, data_dir, extra_data)
        model = train_model(origin, train_options, resources)
    else:
        passed_options = {
            key for key, value in other_options.items() if value is not None and value is not False
        }
        if corpus or passed_options - {"scheme", "classifier", "max_size"}:
            raise TwcatError(
                "with --config, pass no DATA and no reading or training options other than "
                "--scheme, --classifier and --max-size. Put those settings in the config instead."
            )
        model = train_from_config(config, train_options, output, data_dir, resources)
    n_bytes = save_model(model, output)
    click.echo(f"Saved {output}: {describe_model(model, n_bytes)}")
    if members := model.settings.get("members"):
        click.echo()
        options.print_tables(Table("Members", [make_members_block("", members)]))


@click.command(short_help="List the documents whose labels are most likely wrong.")
@click.argument("data", type=reading.DATA)
@reading.extra_data
@options.output_file
@_training_options
@reading.side_columns
@reading.with_read_options
def audit(
    corpus: dict[str, Any],
    extra_data: tuple[str, ...],
    output: Path | None,
    data_dir: Path,
    **other_options: Any,
) -> None:
    """List the documents whose labels are most likely wrong, as CSV.

    Each document is judged by a model that was not trained on it. Duplicates with conflicting
    labels are listed too. Several DATA are joined, and a last column then says which one each
    document came from.

    \f
    `corpus` holds the first DATA and the options for reading it, and `extra_data` any further DATA.
    An `output` of None means stdout. `other_options` holds the options for training, the cache and
    workers.
    """
    from twcat.training.options import make_options
    from twcat.workflows.audit import audit_labels

    resources = options.make_resources(**{key: other_options.pop(key) for key in _RESOURCE_OPTIONS})
    train_options = make_options(**other_options)
    with options.open_output(output, corpus, *map(Path, extra_data)) as write:
        origin = reading.locate_data(corpus, data_dir, extra_data)
        write(audit_labels(origin, train_options, resources))
