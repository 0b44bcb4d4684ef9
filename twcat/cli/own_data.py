"""The commands for a user's own texts: inspect, compare, train, predict, evaluate, explain."""

import json
import shlex
import sys
from pathlib import Path
from typing import Any

import click

from twcat.cli import options
from twcat.errors import TwcatError
from twcat.progress import log

_DATA = click.Path(allow_dash=True)


@click.command()
@click.argument("data", type=_DATA)
@options.text_or_json
@options.data_dir
@options.reading
def inspect(corpus: dict[str, Any], format_: str, data_dir: Path) -> None:
    """Show how labelled data is understood.

    DATA is a file, a folder per category, an archive of either, or a corpus name.
    """
    from twcat.workflows.inspect import inspect_data, inspection_table

    origin = options.origin_of(corpus, data_dir)
    facts = inspect_data(origin)
    if format_ == "json":
        _show_json(facts)
    else:
        options.show(inspection_table(origin.place, facts))


@click.command()
@click.argument("data", type=_DATA)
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
@options.reading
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
        corpus | {"test": test}, schemes, classifiers, settings | _take_settings(rest)
    )
    run = run_comparison(config, Workspace(data_dir, out, options.resources(**rest)))
    log.info("Results, %s and %s are in %s.", REPORT_FILE, CONFIG_FILE, run.folder)
    options.show(comparison_table(run))
    advice = run.manifest["comparison"]
    click.echo(f"\nRecommendation: {advice['recommendation']}")
    if advice["scheme"]:
        choice = ["--scheme", advice["scheme"], "--classifier", advice["classifier"]]
        data = [corpus.get("path") or corpus["name"], *_repeated_flags(corpus, config.terms)]
        click.echo(
            f"To ship it: {shlex.join(['twcat', 'train', *data, *choice, '-o', 'model.twcat'])}"
        )


@click.command()
@click.argument("data", type=_DATA)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    required=True,
    metavar="MODEL",
    help="The model file to write.",
)
@options.scheme("A scheme, or module:function.", multiple=False)
@options.classifier("By default svm-ovr.", multiple=False)
@click.option(
    "-C",
    "--cost",
    "c",
    type=click.FloatRange(min=0, min_open=True),
    metavar="X",
    help="The C of svm-ovr or svm-linear.",
)
@click.option("--class-weight", type=click.Choice(["none", "balanced"]), help="For svm-ovr.")
@options.terms
@options.jobs
@options.data_dir
@options.reading
def train(
    corpus: dict[str, Any],
    output: Path,
    classifier: str | None,
    jobs: int | None,
    data_dir: Path,
    **rest: Any,
) -> None:
    """Train a classifier and save it.

    Whichever of scheme, tf, n-grams, C and class weights you leave open is chosen by
    cross-validation. Of a corpus with its own split, only the training part is used.
    """
    from twcat.config.changes import from_options
    from twcat.files import check_not_overwriting, check_writable
    from twcat.model.storage import save_model
    from twcat.names import classifier_name
    from twcat.workflows.train import describe_model, train_model

    config = from_options({"name": "train", "corpus": corpus, **_take_settings(rest)})
    check_not_overwriting(output, config.corpus.path)
    check_writable(output.parent)
    fixed = {key: value for key, value in rest.items() if value is not None}
    model = train_model(
        config,
        classifier_name(classifier or "svm-ovr"),
        fixed,
        data_dir,
        options.resources(None, jobs=jobs),
    )
    save_model(model, output)
    click.echo(f"Saved {output}: {describe_model(model)}")


@click.command()
@click.argument("model", type=options.FILE)
@click.argument("data", type=_DATA, default="-")
@click.option("-o", "--output", type=options.FILE, help="The CSV file to write.  [default: stdout]")
@options.data_dir
@options.reading
def predict(model: Path, corpus: dict[str, Any], output: Path | None, data_dir: Path) -> None:
    """Label new texts, as CSV with `predicted` and `score`.

    DATA may also be plain lines, one text each. Without it, or with -, stdin is read.
    """
    from twcat.files import check_not_overwriting, replacing
    from twcat.model.storage import load_model
    from twcat.workflows.predict import predictions_csv

    parts = predictions_csv(load_model(model), options.origin_of(corpus, data_dir))
    if output in (None, Path("-")):
        sys.stdout.writelines(parts)
        sys.stdout.flush()
        return
    assert output is not None
    check_not_overwriting(output, model, corpus.get("path"))
    with replacing(output) as stream:
        stream.writelines(part.encode() for part in parts)


@click.command()
@click.argument("model", type=options.FILE)
@click.argument("data", type=_DATA)
@options.text_or_json
@options.data_dir
@options.reading
def evaluate(model: Path, corpus: dict[str, Any], format_: str, data_dir: Path) -> None:
    """Score a model on labelled data.

    Of a corpus with its own split, only the test part is used.
    """
    from twcat.model.storage import load_model
    from twcat.workflows.predict import evaluate_model, evaluation_table

    loaded, origin = load_model(model), options.origin_of(corpus, data_dir)
    evaluation = evaluate_model(loaded, origin)
    if format_ == "json":
        _show_json(evaluation)
    else:
        options.show(evaluation_table(f"{model} on {origin.place}", evaluation))


@click.command()
@click.argument("model", type=options.FILE)
@click.argument("text", required=False)
@click.option(
    "--category",
    "categories",
    multiple=True,
    metavar="C",
    help="Only this category; with TEXT, why it did or did not win.",
)
@click.option(
    "--top",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    metavar="N",
    help="How many terms.",
)
@options.table_format
def explain(
    model: Path, text: str | None, categories: tuple[str, ...], top: int, format_: str
) -> None:
    """Show the terms behind each category, or behind one decision."""
    from twcat.model.explanation import explain_categories, explain_decision
    from twcat.model.storage import load_model

    if text is not None and len(categories) > 1:
        raise TwcatError(
            "a decision is explained for one category at a time. Pass --category once."
        )
    loaded = load_model(model)
    table = (
        explain_categories(loaded, categories, top)
        if text is None
        else explain_decision(loaded, text, categories, top)
    )
    options.show(table, format_=format_)


def _take_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Remove the options that `compare` and `train` share, and return them as config keys."""
    return {
        "terms.stop_words": given.pop("stop_words"),
        "terms.stemming": "porter" if given.pop("stem") else None,
        "split.trials": given.pop("folds"),
        "seed": given.pop("seed"),
    }


def _repeated_flags(corpus: dict[str, Any], terms: Any) -> list[str]:
    """The options that make `train` read and tokenise the data as `compare` just did."""
    flags = [part for column in corpus.get("text", ()) for part in ("--text", column)]
    for key in ("label", "format", "encoding", "delimiter", "sheet"):
        flags += (
            ["--input-format" if key == "format" else f"--{key}", corpus[key]]
            if key in corpus
            else []
        )
    flags += {True: ["--header"], False: ["--no-header"], None: []}[corpus.get("header")]
    flags += ["--stop-words", terms.stop_words] if terms.stop_words != "none" else []
    return flags + ["--stem"] * (terms.stemming == "porter")


def _show_json(values: dict[str, Any]) -> None:
    click.echo(json.dumps(values, indent=2, ensure_ascii=False))


COMMANDS = (inspect, compare, train, predict, evaluate, explain)
