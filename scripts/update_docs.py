"""Regenerate the parts of the docs between `<!-- generated: NAME -->` and `<!-- end -->`.

Run it as `python -m scripts.update_docs`. It also redraws the docs' figures in results/tables.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import click

from scripts import wider_figures
from twcat.base import limits
from twcat.base.names import MEASURE_TITLES
from twcat.base.table import Block, Cell
from twcat.cli.main import COMMAND_GROUPS
from twcat.paper.claims import describe_highest_means, make_verdicts_block, summarize_replication
from twcat.paper.published import CORPUS_TITLES, load_published_tables
from twcat.paper.sensitivity import find_variants, make_far_cells_table, make_variants_table
from twcat.paper.tables import compute_differences, compute_mean_distance, find_paper_runs
from twcat.report.charts import draw_scores_against_paper
from twcat.report.formats import render_markdown, render_markdown_block
from twcat.results.runs import require_run
from twcat.weighting.catalog import build_schemes_table

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_GENERATED_PART = re.compile(r"(<!-- generated: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_LINE_WIDTH = 100
_MIN_COMMANDS_TO_SHARE_OPTION = 3

_OptionHelp = tuple[str, str]
"""An option's flags and its help text, as `--help` shows them."""


def refreshed_pages() -> dict[Path, str]:
    """Return the text of each page with its generated parts up to date. No file is written."""
    parts = _generate_parts()

    def fill_part(match: re.Match[str]) -> str:
        opening_marker, name, closing_marker = match.groups()
        return f"{opening_marker}{parts[name]}\n{closing_marker}"

    return {page: _GENERATED_PART.sub(fill_part, page.read_text("utf-8")) for page in PAGES}


def main() -> None:
    """Rewrite the pages and the figures that they show."""
    for path, text in refreshed_pages().items():
        path.write_text(text, "utf-8")
    figures = wider_figures.draw_diagrams(wider_figures.studies(RESULTS))
    figures["against-paper.svg"] = draw_scores_against_paper(find_paper_runs(RESULTS))
    for name, svg in figures.items():
        (RESULTS / "tables" / name).write_text(svg, "utf-8")


def _generate_parts() -> dict[str, str]:
    """Return the Markdown of every generated part, by the name in its marker."""
    runs = find_paper_runs(RESULTS)
    verdicts = render_markdown_block(make_verdicts_block(runs))
    _title, _, schemes = render_markdown(build_schemes_table()).partition("\n\n")
    return {
        "finding": textwrap.fill(summarize_replication(runs) or "", _LINE_WIDTH),
        "distances": render_markdown_block(_make_distances_table()),
        "verdicts": f"{verdicts}\n\n{describe_highest_means(runs)}",
        "fair": render_markdown_block(_make_full_vocabulary_table()),
        "sensitivity": render_markdown_block(_make_sensitivity_table()),
        "unnormalised": render_markdown_block(_make_unnormalised_table()),
        "reuters90": _describe_reuters90(),
        "far-cells": _describe_far_cells(),
        "schemes": schemes.strip(),
        "commands": "\n\n".join(_describe_commands()),
        "limits": render_markdown_block(Block("", ["What", "Limit"], _list_limits())),
        **wider_figures.generate_parts(wider_figures.studies(RESULTS)),
    }


def _make_distances_table() -> Block:
    """Tabulate the mean distance between our scores and the paper's, for each of its tables."""
    runs = find_paper_runs(RESULTS)
    tables = load_published_tables()
    cells = []
    for table in tables.values():
        differences = compute_differences(runs[table.corpus], table)
        cells.append(Cell(compute_mean_distance(list(differences.values()))))
    return Block("", ["Table", *map(str, tables)], [["Mean distance", *cells]])


def _make_full_vocabulary_table() -> Block:
    """Tabulate the binary task's true micro-F1 with the full vocabulary, for each corpus."""
    shown_schemes = ("icf-based", "tf.rf", "tf.icf", "tf.idf")
    rows: list[list[Cell | str | int]] = []
    for corpus, title in CORPUS_TITLES.items():
        run = require_run(RESULTS, f"sensitivity/{corpus}/full-vocabulary")
        means = run.compute_means("binary", "micro_f1")
        for classifier in dict.fromkeys(classifier for _, classifier in means):
            rows.append([title, classifier, *_make_scheme_cells(means, classifier, shown_schemes)])
    return Block("", ["Corpus", "Classifier", *shown_schemes, "Best of the nine"], rows)


def _make_scheme_cells(
    means: dict[tuple[str, str], float], classifier: str, shown_schemes: tuple[str, ...]
) -> list[Cell | str]:
    """Return the shown schemes' scores with one classifier, and a cell naming the best scheme.

    `means` has a score for each pair of a scheme and a classifier.
    """
    scores = {scheme: mean for (scheme, other), mean in means.items() if other == classifier}
    best = max(scores, key=scores.__getitem__)
    cells = [Cell(scores[scheme], scheme == best) for scheme in shown_schemes]
    return [*cells, f"{best} {scores[best]:.3f}"]


def _make_sensitivity_table() -> Block:
    """Tabulate the effect of each variant of the paper's setup, with a column for each corpus."""
    table = make_variants_table(RESULTS)
    assert table
    block = table.blocks[0]
    cells_by_variant: dict[str, dict[str, str]] = {}
    for values in block.rows:
        row = dict(zip(block.columns, map(str, values), strict=True))
        if row["variant"] != "baseline":
            cells = cells_by_variant.setdefault(row["variant"], {})
            cells[row["corpus"]] = f"{row['change']} ({row['pairs changed']})"
    rows = [
        [variant, *(cells.get(corpus, "") for corpus in CORPUS_TITLES)]
        for variant, cells in cells_by_variant.items()
    ]
    return Block("", ["Variant", *CORPUS_TITLES.values()], rows)


def _make_unnormalised_table() -> Block:
    """Tabulate idf's scores with kNN, normalised and not, on the sensitivity study's trials."""
    rows: list[list[Cell | str | int]] = []
    for number, table in load_published_tables().items():
        if table.task != "multiclass":
            continue
        variants = {variant.name: variant for variant in find_variants(RESULTS, table.corpus)}
        variant = variants["idf-unnormalised"]
        normalised = variant.baseline.compute_means(table.task, table.measure)
        unnormalised = variant.run.compute_means(table.task, table.measure)
        cells = [Cell(scores["idf", "knn"]) for scores in (normalised, unnormalised, table.values)]
        rows.append([number, CORPUS_TITLES[table.corpus], *cells])
    return Block("", ["Table", "Corpus", "Normalised", "Unnormalised", "Paper"], rows)


def _describe_reuters90() -> str:
    """Return a table of the scores on Reuters-90, and the tests of icf-based against tf.rf."""
    run = require_run(RESULTS, "reuters90")
    rivals = ("icf-based", "tf.rf")
    shown_schemes = (*rivals, "tf.idf")
    rows: list[list[Cell | str | int]] = []
    verdicts = []
    for (task, classifier), standings in run.load_standings().items():
        for measure in ("macro_f1", "micro_f1", "exact_match"):
            cells = _make_scheme_cells(run.compute_means(task, measure), classifier, shown_schemes)
            rows.append([classifier, MEASURE_TITLES[measure], *cells])
        winners = (one for one, other in permutations(rivals) if standings.beats(one, other))
        verdicts.append(f"{next(winners, 'neither')} with {classifier}")
    columns = ["Classifier", "Measure", *shown_schemes, "Best of the nine"]
    table = render_markdown_block(Block("", columns, rows))
    level = run.manifest["config"]["significance"]["level"]
    sentence = (
        f"Between the two, McNemar's test of exact match at level {level} favours "
        f"{', '.join(verdicts)}."
    )
    return f"{table}\n\n{textwrap.fill(sentence, _LINE_WIDTH - 1)}"


def _describe_far_cells() -> str:
    """Count the groups of scores far from the paper's, and tabulate those a variant explains."""
    (block,) = make_far_cells_table(find_paper_runs(RESULTS), RESULTS).blocks
    # The last column is the group's status.
    counts = Counter(row[-1] for row in block.rows)
    summary = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
    explained_rows = [row[:-1] for row in block.rows if row[-1] == "accounted for"]
    table = render_markdown_block(replace(block, columns=block.columns[:-1], rows=explained_rows))
    return f"Of {len(block.rows)} groups: {summary}. Those accounted for:\n\n{table}"


def _describe_commands() -> Iterator[str]:
    """Yield the paragraphs of the command reference, under the headings of `twcat --help`.

    An option that three or more commands share is described only once, at the end.
    """
    contexts_by_heading = {
        heading: [context for command in commands for context in _make_contexts(command, "twcat")]
        for heading, commands in COMMAND_GROUPS.items()
    }
    n_uses = Counter(
        option
        for contexts in contexts_by_heading.values()
        for context in contexts
        for option in _list_options(context)
    )
    shared_options = [
        option for option, count in n_uses.items() if count >= _MIN_COMMANDS_TO_SHARE_OPTION
    ]
    for heading, contexts in contexts_by_heading.items():
        yield f"## {heading}"
        for context in contexts:
            yield from _describe_command(context, shared_options)
    yield "## Shared options"
    yield _render_options(shared_options)


def _make_contexts(command: click.Command, prefix: str) -> Iterator[click.Context]:
    """Yield a context for the command, or for each of its subcommands, under its full name."""
    full_name = f"{prefix} {command.name}"
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            yield from _make_contexts(subcommand, full_name)
    else:
        yield click.Context(command, info_name=full_name)


def _describe_command(context: click.Context, shared_options: list[_OptionHelp]) -> Iterator[str]:
    """Yield one command's heading, help text, table of options and list of shared options."""
    command = context.command
    arguments = [piece for piece in command.collect_usage_pieces(context) if piece != "[OPTIONS]"]
    usage = " ".join([str(context.info_name), *arguments])
    yield f"### `{usage}`"
    yield textwrap.fill(" ".join((command.help or "").partition("\f")[0].split()), _LINE_WIDTH)

    specific_options = []
    shared_flags = []
    for flags, text in _list_options(context):
        if (flags, text) in shared_options:
            long_flag = re.findall(r"--[\w-]+", flags)[0]
            shared_flags.append(f"`{long_flag}`")
        else:
            specific_options.append((flags, text))
    if specific_options:
        yield _render_options(specific_options)
    if shared_flags:
        sentence = f"Shared options: {', '.join(shared_flags)}."
        yield textwrap.fill(sentence, _LINE_WIDTH, break_on_hyphens=False)


def _list_options(context: click.Context) -> list[_OptionHelp]:
    """Return the flags and the help text of each option that the command's help shows."""
    options = [param for param in context.command.params if isinstance(param, click.Option)]
    records = [option.get_help_record(context) for option in options]
    return [record for record in records if record]


def _render_options(options: list[_OptionHelp]) -> str:
    """Return a Markdown table of options and their meanings."""
    lines = ["| Option | Meaning |", "|---|---|"]
    for flags, text in options:
        cells = [f"`{flags}`", " ".join(text.split())]
        flags_cell, text_cell = (cell.replace("|", r"\|") for cell in cells)
        lines.append(f"| {flags_cell} | {text_cell} |")
    return "\n".join(lines)


def _format_mib(n_bytes: int) -> str:
    """Format a size in whole mebibytes."""
    return f"{n_bytes // limits.MIB:,} MiB"


def _list_limits() -> list[list[str]]:
    """Return a row for each limit on input: what is limited, and to how much."""
    return [
        [
            "An archive or compressed file, unpacked",
            f"{_format_mib(limits.UNPACKED_BYTES)}; "
            f"beyond {_format_mib(limits.UNPACKED_FREE_BYTES)}, "
            f"{limits.UNPACKED_RATIO} times its packed size",
        ],
        ["Files in an archive", f"{limits.ARCHIVE_MEMBERS:,}"],
        ["Archives inside an archive", f"{limits.INNER_ARCHIVES:,}"],
        ["Names in a file of label names", f"{limits.LABEL_NAMES:,}"],
        ["One document or line", _format_mib(limits.DOCUMENT_CHARACTERS)],
        ["A message, or an HTML, PDF or docx file", _format_mib(limits.DOCUMENT_FILE_BYTES)],
        [
            "A request to the server",
            f"{_format_mib(limits.BODY_BYTES)} within {limits.BODY_SECONDS} seconds, "
            f"{limits.BATCH_DOCUMENTS:,} documents; {limits.WAITING_REQUESTS} may wait at once",
        ],
        ["Levels of nesting in a message", f"{limits.MAIL_DEPTH}"],
        ["Rows × columns of a sheet", f"{limits.SPREADSHEET_CELLS:,}"],
        [
            "What a matrix header may claim",
            f"{limits.MATRIX_ROWS:,} rows, {limits.MATRIX_COLUMNS:,} columns, "
            f"{limits.MATRIX_NONZEROS:,} non-zeros",
        ],
        [
            "A YAML file",
            f"{_format_mib(limits.YAML_BYTES)}, {limits.YAML_DEPTH} levels, {limits.YAML_ALIASES} "
            f"aliases, {limits.YAML_NODES:,} values once expanded",
        ],
    ]


if __name__ == "__main__":
    main()
