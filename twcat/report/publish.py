"""The tables stage: every file under `tables/`, from the runs in a results folder."""

from pathlib import Path

from twcat.base.names import TABLES_FOLDER, TASKS
from twcat.paper.claims import claims_table, judge, pairs_table
from twcat.paper.sensitivity import study_tables
from twcat.paper.tables import TABLE_NUMBERS, corpus_of, paper_runs, paper_table
from twcat.report import formats
from twcat.results.runs import Run
from twcat.storage.files import write_files


def derived_files(results: Path) -> dict[str, str]:
    files: dict[str, str] = {}
    runs = paper_runs(results)
    for number in TABLE_NUMBERS:
        run = runs.get(corpus_of(number))
        if table := run and paper_table(number, run):
            files |= {
                f"table{number}.csv": formats.csv(table),
                f"table{number}.md": formats.markdown(table),
            }
    if judge(runs.values()):
        files |= {
            "claims.md": formats.markdown(claims_table(runs)),
            "claims.csv": formats.csv(pairs_table(runs)),
        }
    if study := study_tables(runs, results):
        files |= {
            "sensitivity.md": "\n".join(map(formats.markdown, study)),
            "sensitivity.csv": formats.csv(study[0]),
        }
    return files


def publish_tables(results: Path) -> list[str]:
    """Returns the names of the files. Those that a replaced run no longer supports are removed."""
    files, folder = derived_files(results), results / TABLES_FOLDER
    if files:
        write_files(folder, files)
    runs = paper_runs(results)
    ours = [f"table{number}" for number in TABLE_NUMBERS if corpus_of(number) in runs]
    for stem in (*ours, "claims") if runs else ():
        for name in {f"{stem}.csv", f"{stem}.md"} - files.keys():
            (folder / name).unlink(missing_ok=True)
    return list(files)


def publish_curves(run: Run) -> None:
    """Beside the run's scores. Those of the run that it replaced are removed."""
    files = {}
    if run.rows("selection"):
        from twcat.report.charts import selection_figures

        figures = selection_figures(run)
        files = {f"selection-{'-'.join(key)}.svg": svg for key, svg in figures.items()}
        write_files(run.folder, files)
    for task in TASKS:
        for path in run.folder.glob(f"selection-{task}-*_f1.svg"):
            if path.name not in files:
                path.unlink()
