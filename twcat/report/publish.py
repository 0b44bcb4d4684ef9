"""Write the files that are derived from stored scores: the paper's tables, and a run's charts."""

from pathlib import Path

from twcat.base.names import TABLES_FOLDER, TASKS
from twcat.paper.claims import judge_claims, make_claims_table, make_pairs_table
from twcat.paper.sensitivity import make_sensitivity_tables
from twcat.paper.tables import TABLE_NUMBERS, find_paper_runs, get_table_corpus, make_paper_table
from twcat.report.formats import render_csv, render_markdown
from twcat.results.runs import Run
from twcat.storage.files import write_files


def render_table_files(results_dir: Path) -> dict[str, str]:
    """Return the text of each file that belongs in `results_dir/tables`, by file name.

    The files hold our versions of the paper's tables, the verdicts on its claims and the
    sensitivity tables, as CSV and Markdown, as far as the stored results allow.
    """
    files: dict[str, str] = {}
    runs = find_paper_runs(results_dir)
    for number in TABLE_NUMBERS:
        run = runs.get(get_table_corpus(number))
        if run and (table := make_paper_table(number, run)):
            files[f"table{number}.csv"] = render_csv(table)
            files[f"table{number}.md"] = render_markdown(table)
    if judge_claims(runs.values()):
        files["claims.md"] = render_markdown(make_claims_table(runs))
        files["claims.csv"] = render_csv(make_pairs_table(runs))
    if sensitivity_tables := make_sensitivity_tables(runs, results_dir):
        files["sensitivity.md"] = "\n".join(map(render_markdown, sensitivity_tables))
        files["sensitivity.csv"] = render_csv(sensitivity_tables[0])
    return files


def write_paper_tables(results_dir: Path) -> list[str]:
    """Write the paper's tables to `results_dir/tables`, and return the names of the files.

    A table's old files are removed if its corpus's current run no longer has the scores for it.
    """
    files = render_table_files(results_dir)
    folder = results_dir / TABLES_FOLDER
    if files:
        write_files(folder, files)
    if runs := find_paper_runs(results_dir):
        stems = [f"table{number}" for number in TABLE_NUMBERS if get_table_corpus(number) in runs]
        for stem in (*stems, "claims"):
            for name in {f"{stem}.csv", f"{stem}.md"} - files.keys():
                (folder / name).unlink(missing_ok=True)
    return list(files)


def write_selection_charts(run: Run) -> None:
    """Write SVG charts of F1 against the number of selected terms into a run's folder.

    Such charts that an earlier run left there are removed.
    """
    files = {}
    if run.rows("selection"):
        from twcat.report.charts import draw_selection_charts

        charts = draw_selection_charts(run)
        files = {f"selection-{'-'.join(key)}.svg": svg for key, svg in charts.items()}
        write_files(run.folder, files)
    for task in TASKS:
        for path in run.folder.glob(f"selection-{task}-*_f1.svg"):
            if path.name not in files:
                path.unlink()
