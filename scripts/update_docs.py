"""Refill the parts of the docs between `<!-- generated: NAME -->` and `<!-- end -->`.

python -m scripts.update_docs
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
from twcat.cli.main import main as twcat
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
_GENERATED = re.compile(r"(<!-- generated: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def refreshed_pages() -> dict[Path, str]:
    runs = find_paper_runs(RESULTS)
    parts = {
        "finding": textwrap.fill(summarize_replication(runs) or "", 100),
        "distances": render_markdown_block(_distances()),
        "verdicts": "\n\n".join(
            [render_markdown_block(make_verdicts_block(runs)), describe_highest_means(runs)]
        ),
        "fair": render_markdown_block(_fair_comparison()),
        "sensitivity": render_markdown_block(_sensitivity()),
        "unnormalised": render_markdown_block(_unnormalised()),
        "reuters90": _reuters90(),
        "far-cells": _far_cells(),
        "schemes": render_markdown(build_schemes_table()).partition("\n\n")[2].strip(),
        "commands": "\n\n".join(_commands()),
        "limits": render_markdown_block(Block("", ["What", "Limit"], _limits())),
        **wider_figures.generated_parts(wider_figures.studies(RESULTS)),
    }
    return {
        page: _GENERATED.sub(
            lambda found: f"{found[1]}{parts[found[2]]}\n{found[3]}", page.read_text("utf-8")
        )
        for page in PAGES
    }


def _distances() -> Block:
    runs, tables = find_paper_runs(RESULTS), load_published_tables()
    row = [
        Cell(compute_mean_distance(list(compute_differences(runs[t.corpus], t).values())))
        for t in tables.values()
    ]
    return Block("", ["Table", *map(str, tables)], [["Mean distance", *row]])


def _fair_comparison() -> Block:
    """The binary task with the full vocabulary and true micro-F1."""
    shown = ("icf-based", "tf.rf", "tf.icf", "tf.idf")
    rows: list[list[Cell | str | int]] = []
    for corpus, title in CORPUS_TITLES.items():
        means = require_run(RESULTS, f"sensitivity/{corpus}/full-vocabulary").compute_means(
            "binary", "micro_f1"
        )
        for classifier in dict.fromkeys(classifier for _, classifier in means):
            scores = {
                scheme: mean for (scheme, other), mean in means.items() if other == classifier
            }
            best = max(scores, key=scores.__getitem__)
            rows.append(
                [
                    title,
                    classifier,
                    *(Cell(scores[s], s == best) for s in shown),
                    f"{best} {scores[best]:.3f}",
                ]
            )
    return Block("", ["Corpus", "Classifier", *shown, "Best of the nine"], rows)


def _sensitivity() -> Block:
    """A row per variant, a column per corpus."""
    table = make_variants_table(RESULTS)
    assert table
    cells: dict[str, dict[str, str]] = {}
    for values in table.blocks[0].rows:
        row = dict(zip(table.blocks[0].columns, map(str, values), strict=True))
        if row["variant"] != "baseline":
            cells.setdefault(row["variant"], {})[row["corpus"]] = (
                f"{row['change']} ({row['pairs changed']})"
            )
    rows = [[name, *(of.get(corpus, "") for corpus in CORPUS_TITLES)] for name, of in cells.items()]
    return Block("", ["Variant", *CORPUS_TITLES.values()], rows)


def _unnormalised() -> Block:
    """idf with kNN, on the trials of the sensitivity study."""
    rows: list[list[Cell | str | int]] = []
    for number, table in load_published_tables().items():
        if table.task == "multiclass":
            (raw,) = (
                v for v in find_variants(RESULTS, table.corpus) if v.name == "idf-unnormalised"
            )
            columns = [
                run.compute_means(table.task, table.measure) for run in (raw.baseline, raw.run)
            ]
            cells = [Cell(values["idf", "knn"]) for values in (*columns, table.values)]
            rows.append([number, CORPUS_TITLES[table.corpus], *cells])
    return Block("", ["Table", "Corpus", "Normalised", "Unnormalised", "Paper"], rows)


def _reuters90() -> str:
    run, shown = require_run(RESULTS, "reuters90"), ("icf-based", "tf.rf", "tf.idf")
    rows: list[list[Cell | str | int]] = []
    verdicts = []
    for (task, classifier), tests in run.load_standings().items():
        for measure in ("macro_f1", "micro_f1", "exact_match"):
            scores = {
                s: x
                for (s, other), x in run.compute_means(task, measure).items()
                if other == classifier
            }
            best = max(scores, key=scores.__getitem__)
            cells = [Cell(scores[scheme], scheme == best) for scheme in shown]
            rows.append([classifier, MEASURE_TITLES[measure], *cells, f"{best} {scores[best]:.3f}"])
        winners = (one for one, other in permutations(shown[:2]) if tests.beats(one, other))
        verdicts.append(f"{next(winners, 'neither')} with {classifier}")
    level = run.manifest["config"]["significance"]["level"]
    tested = f"Between the two, McNemar's test of exact match at level {level} favours "
    table = render_markdown_block(
        Block("", ["Classifier", "Measure", *shown, "Best of the nine"], rows)
    )
    return f"{table}\n\n{textwrap.fill(tested + ', '.join(verdicts), 99)}."


def _far_cells() -> str:
    (block,) = make_far_cells_table(find_paper_runs(RESULTS), RESULTS).blocks
    counts = Counter(row[-1] for row in block.rows)
    tally = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
    accounted = [row[:-1] for row in block.rows if row[-1] == "accounted for"]
    return (
        f"Of {len(block.rows)} groups: {tally}. Those accounted for:\n\n"
        + render_markdown_block(replace(block, columns=block.columns[:-1], rows=accounted))
    )


def _commands() -> Iterator[str]:
    """An option that three or more commands share is described once, at the end."""
    commands = dict(_leaves(twcat, "twcat"))
    contexts = {name: click.Context(command, info_name=name) for name, command in commands.items()}
    options = {
        name: [
            record
            for p in command.params
            if isinstance(p, click.Option) and (record := p.get_help_record(contexts[name]))
        ]
        for name, command in commands.items()
    }
    uses = Counter(record for records in options.values() for record in records)

    def table(records: list[tuple[str, str]]) -> str:
        cells = ((f"`{flag}`", " ".join(text.split())) for flag, text in records)
        rows = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in cells)
        return "\n".join(["| Option | Meaning |", "|---|---|", *rows])

    for name, command in commands.items():
        arguments = [
            piece for piece in command.collect_usage_pieces(contexts[name]) if piece != "[OPTIONS]"
        ]
        yield f"## `{' '.join([name, *arguments])}`"
        yield textwrap.fill(" ".join((command.help or "").split()), 100)
        if own := [record for record in options[name] if uses[record] < 3]:
            yield table(own)
        if shared := [
            re.findall(r"--[\w-]+", flag)[0]
            for flag, text in options[name]
            if uses[flag, text] >= 3
        ]:
            yield textwrap.fill(
                "Shared options: " + ", ".join(f"`{flag}`" for flag in shared) + ".",
                100,
                break_on_hyphens=False,
            )
    yield "## Shared options"
    yield table([record for record, count in uses.items() if count >= 3])


def _leaves(group: click.Group, prefix: str) -> Iterator[tuple[str, click.Command]]:
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from _leaves(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


def _limits() -> list[list[str]]:
    def mib(size: int) -> str:
        return f"{size // limits.MIB:,} MiB"

    return [
        [
            "An archive or compressed file, unpacked",
            f"{mib(limits.UNPACKED_BYTES)}; beyond {mib(limits.UNPACKED_FREE_BYTES)}, "
            f"{limits.UNPACKED_RATIO} times its packed size",
        ],
        ["Files in an archive", f"{limits.ARCHIVE_MEMBERS:,}"],
        ["Archives inside an archive", f"{limits.INNER_ARCHIVES:,}"],
        ["Names in a file of label names", f"{limits.LABEL_NAMES:,}"],
        ["One document or line", mib(limits.DOCUMENT_CHARACTERS)],
        ["A message, or an HTML, PDF or docx file", mib(limits.DOCUMENT_FILE_BYTES)],
        [
            "A request to the server",
            f"{mib(limits.BODY_BYTES)} within {limits.BODY_SECONDS} seconds, "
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
            f"{mib(limits.YAML_BYTES)}, {limits.YAML_DEPTH} levels, {limits.YAML_ALIASES} "
            f"aliases, {limits.YAML_NODES:,} values once expanded",
        ],
    ]


if __name__ == "__main__":
    for path, text in refreshed_pages().items():
        path.write_text(text, "utf-8")
    figures = {"against-paper.svg": draw_scores_against_paper(find_paper_runs(RESULTS))}
    for name, svg in (figures | wider_figures.diagrams(wider_figures.studies(RESULTS))).items():
        (RESULTS / "tables" / name).write_text(svg, "utf-8")
