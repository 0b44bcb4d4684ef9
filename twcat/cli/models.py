"""The commands that make and use a model: train, predict, evaluate, explain."""

import sys
from pathlib import Path
from typing import Any

import click

from twcat.cli import options
from twcat.cli.reading import DATA, origin_of, reading
from twcat.errors import TwcatError


@click.command()
@click.argument("data", type=DATA)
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
@reading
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

    config = from_options({"name": "train", "corpus": corpus, **options.take_settings(rest)})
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
@click.argument("data", type=DATA, default="-")
@click.option("-o", "--output", type=options.FILE, help="The CSV file to write.  [default: stdout]")
@options.data_dir
@reading
def predict(model: Path, corpus: dict[str, Any], output: Path | None, data_dir: Path) -> None:
    """Label new texts, as CSV with `predicted` and `score`.

    DATA may also be plain lines, one text each. Without it, or with -, stdin is read.
    """
    from twcat.files import check_not_overwriting, replacing
    from twcat.model.storage import load_model
    from twcat.workflows.predict import predictions_csv

    parts = predictions_csv(load_model(model), origin_of(corpus, data_dir))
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
@click.argument("data", type=DATA)
@options.text_or_json
@options.data_dir
@reading
def evaluate(model: Path, corpus: dict[str, Any], format_: str, data_dir: Path) -> None:
    """Score a model on labelled data.

    Of a corpus with its own split, only the test part is used.
    """
    from twcat.model.storage import load_model
    from twcat.workflows.predict import evaluate_model, evaluation_table

    loaded, origin = load_model(model), origin_of(corpus, data_dir)
    evaluation = evaluate_model(loaded, origin)
    if format_ == "json":
        options.show_json(evaluation)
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


COMMANDS = (train, predict, evaluate, explain)
