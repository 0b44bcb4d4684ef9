"""The commands that make and use a model: train, predict, evaluate, explain, audit."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import click

from twcat.base.errors import RunError, TwcatError
from twcat.base.table import Table
from twcat.cli import options
from twcat.cli.reading import DATA, group, more_data, origin_of, reading, side_columns

_searching = options.together(
    options.terms,
    options.no_cache,
    options.jobs,
    options.scheduler,
    options.data_dir,
    options.cache_dir,
)
_RESOURCES = ("cache_dir", "no_cache", "jobs", "scheduler")


@click.command()
@click.argument("data", type=DATA, required=False)
@more_data
@click.option(
    "--config",
    metavar="FILE",
    help="In place of DATA, train the model that this config describes.",
)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    required=True,
    metavar="MODEL",
    help="The model file to write.",
)
@options.scheme("A scheme, or module:function.", multiple=False)
@options.classifier("By default a blend of svm-ovr and naive-bayes.", multiple=False)
@click.option(
    "-C",
    "--cost",
    "c",
    type=click.FloatRange(min=0, min_open=True),
    metavar="X",
    help="The C of svm-ovr or svm-linear.",
)
@click.option("--class-weight", type=click.Choice(["none", "balanced"]), help="For svm-ovr.")
@click.option(
    "--max-size",
    type=click.FloatRange(min=0, min_open=True),
    metavar="MB",
    help="Prune the model to this size, and report what that costs.",
)
@_searching
@side_columns
@reading
def train(
    corpus: dict[str, Any],
    more: tuple[str, ...],
    config: str | None,
    output: Path,
    data_dir: Path,
    **rest: Any,
) -> None:
    """Train a classifier and save it.

    It is a blend of a few schemes and classifiers on words and character n-grams, chosen by
    cross-validation. An option fixes what it names. Of a corpus with its own split, only the
    training part is used. Several DATA are joined.

    With --config, it is the config's blend, or its one scheme and classifier; --scheme and
    --classifier choose among several.
    """
    from twcat.model.storage import save_model
    from twcat.storage.files import check_writable
    from twcat.training.options import make_options
    from twcat.workflows.train import describe_model, members_block, train_configured, train_model

    resources = options.resources(**{key: rest.pop(key) for key in _RESOURCES})
    asked = make_options(**rest)
    check_writable(output.parent)
    if config is None:
        if not corpus.keys() & {"name", "path"}:
            raise click.UsageError("Missing argument 'DATA'. Pass it, or --config FILE.")
        _check_output(output, corpus, *map(Path, more))
        model = train_model(origin_of(corpus, data_dir, more), asked, resources)
    else:
        given = {key for key, value in rest.items() if value is not None and value is not False}
        if corpus or given - {"scheme", "classifier", "max_size"}:
            raise TwcatError(
                "the config says what to read and how to train. With --config, pass no DATA, and "
                "of the options that change the model only --scheme, --classifier and --max-size."
            )
        model = train_configured(config, asked, output, data_dir, resources)
    n_bytes = save_model(model, output)
    click.echo(f"Saved {output}: {describe_model(model, n_bytes)}")
    if members := model.settings.get("members"):
        click.echo()
        options.show(Table("Members", [members_block("", members)]))


@click.command(short_help="Label new texts with a saved model.")
@click.argument("model", type=options.FILE)
@click.argument("data", type=DATA, default="-")
@click.option("-o", "--output", type=options.FILE, help="The file to write.  [default: stdout]")
@click.option(
    "--top",
    type=click.IntRange(min=1),
    metavar="K",
    help="Give the K likeliest categories or labels.",
)
@click.option(
    "--min-score", type=float, metavar="P", help="Give no category or label below this score."
)
@click.option(
    "--format",
    "format_",
    type=click.Choice(["csv", "jsonl"], case_sensitive=False),
    default="csv",
    show_default=True,
)
@options.jobs
@options.models_encoder
@options.data_dir
@reading
def predict(
    model: Path,
    corpus: dict[str, Any],
    output: Path | None,
    top: int | None,
    min_score: float | None,
    format_: str,
    jobs: int | None,
    encoder: str | None,
    data_dir: Path,
) -> None:
    """Label new texts: their columns, then `predicted` and its probability, `score`.

    DATA may also be plain lines, one text each. Without it, or with -, stdin is read, and each
    line is answered as it comes.
    """
    from twcat.model.storage import load_model
    from twcat.workflows.predict import Output, write_predictions

    loaded, origin = load_model(model, encoder), origin_of(corpus, data_dir)
    with _writing(output, corpus, model) as write:
        write_predictions(loaded, origin, Output(top, min_score, format_), write, jobs)


@click.command(short_help="Score a model on labelled data.")
@click.argument("model", type=options.FILE)
@click.argument("data", type=DATA)
@click.option(
    "--report",
    type=options.FILE,
    help="Also draw the results in this HTML file, with some of the documents that went wrong.",
)
@click.option(
    "--against",
    "old",
    type=options.FILE,
    metavar="MODEL",
    help="Compare with this older model, and exit 1 if significantly worse.",
)
@click.option(
    "--fail-under", type=click.FloatRange(0, 1), metavar="F1", help="Exit 1 below this macro-F1."
)
@options.text_or_json
@options.models_encoder
@options.data_dir
@group
@reading
def evaluate(
    model: Path,
    corpus: dict[str, Any],
    report: Path | None,
    old: Path | None,
    fail_under: float | None,
    format_: str,
    encoder: str | None,
    data_dir: Path,
) -> None:
    """Score a model on labelled data: F1, confusions, calibration, and what --min-score buys.

    Of a corpus with its own split, only the test part is used.
    """
    from twcat.model.storage import load_baseline_model, load_model
    from twcat.report.evaluation import evaluation_page, evaluation_table
    from twcat.workflows import evaluate as steps

    loaded, origin = load_model(model, encoder), origin_of(corpus, data_dir)
    older = old and load_baseline_model(old, loaded)
    answers, place = steps.answer(loaded, origin), f"{model} on {origin.place}"
    evaluation = steps.evaluation_of(answers)
    if older:
        evaluation["against"] = steps.against(answers, older, origin)
    if report:
        with _writing(report, corpus, model, old or model) as write:
            write(evaluation_page(place, evaluation, steps.confused_documents(answers)))
    if format_ == "json":
        options.show_json(evaluation)
    else:
        options.show(evaluation_table(place, evaluation))
    if reasons := steps.failures(evaluation, fail_under):
        raise RunError(f"the check failed: {', and '.join(reasons)}.")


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
    "--column",
    "cells",
    multiple=True,
    metavar="NAME=VALUE",
    help="Another text column or a feature of the document; may be repeated.",
)
@click.option(
    "--top",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    metavar="N",
    help="How many terms.",
)
@options.table_or_json
@options.models_encoder
def explain(
    model: Path,
    text: str | None,
    categories: tuple[str, ...],
    cells: tuple[str, ...],
    top: int,
    format_: str,
    encoder: str | None,
) -> None:
    """Show the terms behind each category, or behind one decision."""
    from twcat.model.explanation import explain_categories, explain_decision
    from twcat.model.storage import load_model, read_model
    from twcat.readers.frames import typed_row
    from twcat.report.explanation import categories_table, decision_table

    if text is not None and len(categories) > 1:
        raise TwcatError(
            "a decision is explained for one category at a time. Pass --category once."
        )
    loaded = load_model(model, encoder) if cells or text is not None else read_model(model)
    if cells:
        text = typed_row(text, cells, loaded.table_columns)
    if text is None:
        facts = explain_categories(loaded, categories, top)
    else:
        facts = explain_decision(loaded, text, categories[0] if categories else None, top)
    if format_ == "json":
        options.show_json(facts)
    else:
        is_calibrated = loaded.calibration is not None
        table = categories_table(facts) if text is None else decision_table(facts, is_calibrated)
        options.show(table, format_=format_)


@click.command(short_help="List the documents whose labels are most likely wrong.")
@click.argument("data", type=DATA)
@more_data
@click.option("-o", "--output", type=options.FILE, help="The file to write.  [default: stdout]")
@_searching
@side_columns
@reading
def audit(
    corpus: dict[str, Any], more: tuple[str, ...], output: Path | None, data_dir: Path, **rest: Any
) -> None:
    """List the documents whose labels are most likely wrong, as CSV.

    Each is judged by a model that has not seen it. Duplicates with conflicting labels are listed
    too. Several DATA are joined, and a last column then names each document's.
    """
    from twcat.training.options import make_options
    from twcat.workflows.audit import audit_csv

    resources = options.resources(**{key: rest.pop(key) for key in _RESOURCES})
    asked = make_options(**rest)
    with _writing(output, corpus, *map(Path, more)) as write:
        write(audit_csv(origin_of(corpus, data_dir, more), asked, resources))


def _check_output(output: Path, corpus: dict[str, Any], *other_inputs: Path) -> None:
    from twcat.corpora.settings import PATH_KEYS
    from twcat.storage.files import check_not_overwriting

    check_not_overwriting(output, *map(corpus.get, PATH_KEYS), *other_inputs)


@contextmanager
def _writing(
    output: Path | None, corpus: dict[str, Any], *other_inputs: Path
) -> Iterator[Callable[[str], object]]:
    """Each text goes out at once, for whoever waits at the other end of a pipe."""
    from twcat.storage.files import atomic_write

    with ExitStack() as stack:
        stream: BinaryIO = sys.stdout.buffer
        if output is not None and output != Path("-"):
            _check_output(output, corpus, *other_inputs)
            stream = stack.enter_context(atomic_write(output))

        def write(text: str) -> None:
            stream.write(text.encode(errors="replace"))
            stream.flush()

        yield write


COMMANDS = (train, predict, evaluate, explain, audit)
