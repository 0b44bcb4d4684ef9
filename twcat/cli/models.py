"""Define the commands that use a saved model: predict, evaluate, explain and serve."""

import os
from pathlib import Path
from typing import Any

import click

from twcat.base.errors import RunError, TwcatError
from twcat.cli import options, reading


@click.command(short_help="Label new texts with a saved model.")
@click.argument("model_path", metavar="MODEL", type=options.FILE)
@click.argument("data", type=reading.DATA, default="-")
@options.output_file
@click.option(
    "--top",
    type=click.IntRange(min=1),
    metavar="K",
    help="Give the K most likely categories for each text.",
)
@click.option(
    "--min-score",
    type=float,
    metavar="P",
    help="Leave out any category that scores below P, so that a text may get none.",
)
@options.make_format_option("csv", "jsonl")
@options.jobs
@options.model_encoder
@options.data_dir
@reading.with_read_options
def predict(
    model_path: Path,
    corpus: dict[str, Any],
    output: Path | None,
    top: int | None,
    min_score: float | None,
    format_: str,
    jobs: int | None,
    encoder: str | None,
    data_dir: Path,
) -> None:
    """Label new texts with a saved model.

    The output has the input's columns, then the category in `predicted` and its probability in
    `score`. DATA may also be a plain text file with one text per line. Without DATA, or with -,
    the texts are read from stdin, and each line is answered as soon as it arrives.

    \f
    `corpus` holds DATA and the options for reading it. `top` asks for that many categories per
    text, and none below `min_score` is given. `encoder` says where the model's sentence encoder is,
    if it has moved.
    """
    from twcat.model.storage import load_model
    from twcat.workflows.predict import OutputOptions, write_predictions

    model = load_model(model_path, encoder)
    origin = reading.locate_data(corpus, data_dir)
    with options.open_output(output, corpus, model_path) as write:
        write_predictions(model, origin, OutputOptions(top, min_score, format_), write, jobs)


@click.command(short_help="Score a saved model on labelled data.")
@click.argument("model_path", metavar="MODEL", type=options.FILE)
@click.argument("data", type=reading.DATA)
@click.option(
    "--report",
    type=options.FILE,
    help="Also write an HTML report with charts and misclassified documents to this file.",
)
@click.option(
    "--against",
    "old_model_path",
    type=options.FILE,
    metavar="MODEL",
    help="Compare with this older model. Exit with status 1 if the new one is significantly worse.",
)
@click.option(
    "--fail-under",
    type=click.FloatRange(0, 1),
    metavar="F1",
    help="Exit with status 1 if macro-F1 is below this value.",
)
@options.text_or_json
@options.model_encoder
@options.data_dir
@reading.group_column
@reading.with_read_options
def evaluate(
    model_path: Path,
    corpus: dict[str, Any],
    report: Path | None,
    old_model_path: Path | None,
    fail_under: float | None,
    format_: str,
    encoder: str | None,
    data_dir: Path,
) -> None:
    """Score a saved model on labelled data.

    This shows F1, the confusions between categories, how well the scores are calibrated, and the
    accuracy that --min-score would give in `twcat predict`. If the data has a test part, only that
    part is used.

    \f
    `corpus` holds DATA and the options for reading it, and `report` is an HTML file to write. The
    exit status is 1 if macro-F1 is below `fail_under`, or if the model is significantly worse than
    the one at `old_model_path`. `encoder` says where the model's sentence encoder has moved.
    """
    from twcat.model.storage import load_baseline_model, load_model
    from twcat.report.evaluation import make_evaluation_table, render_evaluation_page
    from twcat.workflows.evaluate import (
        collect_confusions,
        compare_with_old_model,
        evaluate_predictions,
        list_failed_checks,
        read_and_predict,
    )

    model = load_model(model_path, encoder)
    origin = reading.locate_data(corpus, data_dir)
    old_model = load_baseline_model(old_model_path, model) if old_model_path else None
    predictions = read_and_predict(model, origin)
    evaluation = evaluate_predictions(predictions)
    if old_model:
        evaluation["against"] = compare_with_old_model(predictions, old_model, origin)
    title = f"{model_path} on {origin.source_name}"
    if report:
        with options.open_output(report, corpus, model_path, old_model_path or model_path) as write:
            write(render_evaluation_page(title, evaluation, collect_confusions(predictions)))
    if format_ == "json":
        options.print_json(evaluation)
    else:
        options.print_tables(make_evaluation_table(title, evaluation))
    if reasons := list_failed_checks(evaluation, fail_under):
        raise RunError(f"the check failed: {', and '.join(reasons)}.")


@click.command()
@click.argument("model_path", metavar="MODEL", type=options.FILE)
@click.argument("text", required=False)
@click.option(
    "--category",
    "categories",
    multiple=True,
    metavar="C",
    help="Show only this category. With TEXT, show why the text did or did not get it.",
)
@click.option(
    "--column",
    "column_values",
    multiple=True,
    metavar="NAME=VALUE",
    help="The document's value in another column that the model uses. May be repeated.",
)
@click.option(
    "--top",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    metavar="N",
    help="The number of terms to show.",
)
@options.table_or_json
@options.model_encoder
def explain(
    model_path: Path,
    text: str | None,
    categories: tuple[str, ...],
    column_values: tuple[str, ...],
    top: int,
    format_: str,
    encoder: str | None,
) -> None:
    """Show the terms behind each category, or one prediction.

    With TEXT, this lists the terms of that text that contributed most to its prediction.

    \f
    `categories` limits the output to those categories, and `top` is the number of terms.
    `column_values` holds a NAME=VALUE for each other table column of the document. `encoder` says
    where the model's sentence encoder is, if it has moved.
    """
    from twcat.model.explanation import explain_categories, explain_decision
    from twcat.model.storage import load_model, read_model
    from twcat.readers.frames import build_row_from_arguments
    from twcat.report.explanation import make_category_terms_table, make_decision_table

    if text is not None and len(categories) > 1:
        raise TwcatError(
            "a prediction can be explained for only one category at a time. Pass --category once."
        )
    # Listing the categories' terms needs no encoder, which only `load_model` would open.
    has_document = column_values or text is not None
    model = load_model(model_path, encoder) if has_document else read_model(model_path)
    if column_values:
        text = build_row_from_arguments(text, column_values, model.table_columns)
    if text is None:
        explanation = explain_categories(model, categories, top)
    else:
        explanation = explain_decision(model, text, categories[0] if categories else None, top)
    if format_ == "json":
        options.print_json(explanation)
    elif text is None:
        options.print_tables(make_category_terms_table(explanation), format_=format_)
    else:
        is_calibrated = model.calibration is not None
        options.print_tables(make_decision_table(explanation, is_calibrated), format_=format_)


@click.command(short_help="Serve a saved model's predictions over HTTP.")
@click.argument("model_path", metavar="MODEL", type=options.FILE)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="The port to listen on; 0 picks any free port.",
)
@click.option(
    "--no-token",
    is_flag=True,
    help="Require no token, even if other machines can reach the server.",
)
@options.model_encoder
def serve(model_path: Path, host: str, port: int, no_token: bool, encoder: str | None) -> None:
    """Serve a saved model's predictions over HTTP.

    The routes are POST /predict, POST /explain, GET /model and GET /health, and there is a page for
    trying the model at /. If the environment variable TWCAT_TOKEN is set, clients must send its
    value as a bearer token. If --host is not a loopback address, you must set it or pass
    --no-token.

    \f
    `encoder` says where the model's sentence encoder is, if it has moved since training.
    """
    from twcat.model.storage import load_model
    from twcat.workflows.serve import check_servable

    try:
        from twcat.service.server import run_server
    except ImportError:
        raise TwcatError(
            "`twcat serve` needs the serve extra. Install it with: pip install 'twcat[serve]'"
        ) from None
    model = load_model(model_path, encoder)
    check_servable(model, str(model_path))
    token = None
    if not no_token:
        token = os.environ.get("TWCAT_TOKEN", "").strip() or None

    def announce(url: str) -> None:
        """Print the server's URL to stderr."""
        click.echo(f"Serving {model_path} at {url}", err=True)

    run_server(model, host, port, token, no_token, announce)
