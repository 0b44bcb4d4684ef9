"""The report on a results folder."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from twcat.base.errors import TwcatError, plural
from twcat.base.names import BASELINE, MEASURE_TITLES
from twcat.base.table import Cell, Table, simple_table
from twcat.paper.claims import claims_table, finding
from twcat.paper.published import CORPUS_TITLES, published_tables
from twcat.paper.sensitivity import STUDY_FOLDER, study_tables
from twcat.paper.tables import paper_runs, paper_table
from twcat.report import charts
from twcat.report.page import Chart, Section, render_page
from twcat.report.study import study_finding, study_section
from twcat.results.runs import Run, all_runs
from twcat.results.score_tables import comparison_table, rankings_table, score_tables
from twcat.results.studies import all_studies

_MARKS_NOTE = (
    "Bold: a classifier's best scheme. ▲ ▼: significantly better or worse than tf.idf by "
    "McNemar's test, in most trials. The test counts decisions, so it says nothing of macro-F1."
)


def render_report(results: Path) -> str:
    runs = all_runs(results)
    if not runs:
        raise TwcatError(
            f"{results} has no results. Make some with `twcat run` or `twcat compare`."
        )
    of_paper = paper_runs(results)
    study = study_tables(of_paper, results)
    shown = [run for run in runs if not (study and run.name.startswith(f"{STUDY_FOLDER}/"))]
    shown.sort(
        key=lambda run: list(of_paper).index(run.name) if run.name in of_paper else len(of_paper)
    )
    studies = list(all_studies(results))
    # A study's section has all the scores, so a corpus gets its own only for what else it holds.
    covered = {
        run.folder
        for of_corpora in studies
        for run in of_corpora.runs.values()
        if not any(map(run.rows, ("categories", "comparison", "selection")))
    }
    sections = [*map(study_section, studies)]
    sections += [_run_section(run) for run in shown if run.folder not in covered]
    if of_paper:  # its corpora come first
        sections.sort(key=lambda section: section.title not in CORPUS_TITLES.values())
    headline = finding(of_paper)
    if headline:
        sections.insert(0, _claims_section(of_paper))
    if study:
        sections.append(
            Section("Sensitivity", "One option of the protocol is changed at a time.", [*study])
        )
    if studies and not headline:
        headline = study_finding(studies[0])
    return render_page(headline or _finding((shown or runs)[0]), sections)


def _finding(run: Run) -> str:
    if "comparison" in run.manifest:
        return run.manifest["comparison"]["recommendation"]
    task = run.rows("scores")[0]["task"]
    scheme, classifier = _best(run, task)
    score = run.means(task, "macro_f1")[scheme, classifier]
    where = f"{'with' if run.multilabel else 'in'} {run.task_title(task)}"
    return (
        f"On {run.name}, {scheme} with {classifier} has the highest macro-F1 {where}: {score:.3f}."
    )


def _claims_section(runs: Mapping[str, Run]) -> Section:
    claims = claims_table(runs)
    summary, *details = claims.blocks
    return Section(
        "The paper's claims",
        "Wang and Zhang, “Inverse-Category-Frequency based Supervised Term Weighting Schemes for "
        "Text Categorization”.",
        [
            [
                Chart("Every cell of the tables against the paper", charts.against_paper(runs)),
                Table("Verdicts", [summary], claims.notes),
            ],
        ],
        folded=[Table(block.title, [block]) for block in details],
    )


def _run_section(run: Run) -> Section:
    corpus = run.manifest["corpus"]
    facts = (
        f"{plural(corpus['documents'], 'document')} in "
        f"{plural(corpus['categories'], 'category')}{', any number each' * run.multilabel}; "
        f"{corpus['duplicates']:,} repeat another."
    )
    is_paper = run.name == run.corpus and run.name in CORPUS_TITLES
    section = Section(CORPUS_TITLES[run.name] if is_paper else run.name, facts)
    if run.rows("comparison"):
        section.parts.append(comparison_table(run))
        section.folded.append(replace(comparison_table(run, whole=True), title="The whole ranking"))
        if run.multilabel:
            section.parts.extend(score_tables(run))
    else:
        numbered = (
            paper_table(number, run, with_paper=True, marked=True) for number in published_tables()
        )
        tables = list(filter(None, numbered)) if is_paper else score_tables(run, marked=True)
        section = replace(section, introduction=f"{facts} {_MARKS_NOTE}")
        section.parts.extend(tables)
        if run.standings():
            section.parts.append(replace(rankings_table(run), title="Rankings"))
    for task in dict.fromkeys(row["task"] for row in run.rows("scores")):
        section.parts.append(list(_close_ups(run, task)))
        if run.multilabel and run.rows("categories"):
            section.folded.append(_label_table(run, task))
    if figures := charts.selection_figures(run):
        section.parts.append(
            [
                Chart(f"{classifier}, {task}: {MEASURE_TITLES[measure]} by terms", svg)
                for (task, classifier, measure), svg in figures.items()
            ]
        )
    return section


def _close_ups(run: Run, task: str) -> Iterator[Chart | Table]:
    best = _best(run, task)
    where = "Binary task" if task == "binary" else "Multi-class task"
    if run.multilabel:
        where = run.task_title(task).capitalize()
    if run.rows("categories"):
        cells = [
            cell
            for cell in dict.fromkeys([best, (BASELINE, best[1])])
            if cell in run.means(task, "macro_f1")
        ]
        yield Chart(f"{where}: F1 against category size", charts.f1_by_size(run, task, cells))
    if run.n_trials > 1:
        unit = "folds" if run.manifest["split"] == "folds" else "trials"
        yield Chart(
            f"{where}: spread over {run.n_trials} {unit}",
            charts.spread_over_trials(run, task, "macro_f1"),
        )
    confusions = [
        [row["category"], row["taken_for"], row["count"]]
        for row in run.rows("confusions")
        if (row["task"], row["scheme"], row["classifier"]) == (task, *best)
    ]
    if confusions:
        note = f"Of {best[0]} with {best[1]}, over all trials."
        yield simple_table(
            f"{where}: commonest confusions", ["category", "taken for", "times"], confusions, [note]
        )


def _label_table(run: Run, task: str) -> Table:
    best = _best(run, task)
    own = [
        row
        for row in run.rows("categories")
        if (row["task"], row["scheme"], row["classifier"]) == (task, *best)
    ]
    rows = [
        [
            row["category"],
            row["documents"],
            *(Cell(float(row[m])) for m in ("precision", "recall", "f1")),
        ]
        for row in sorted(own, key=lambda row: -row["documents"])
    ]
    title, note = (
        f"{run.task_title(task).capitalize()}: each label",
        f"Of {best[0]} with {best[1]}.",
    )
    return simple_table(title, ["label", "documents", "precision", "recall", "F1"], rows, [note])


def _best(run: Run, task: str) -> tuple[str, str]:
    if task == "multiclass" and (ranking := run.rows("comparison")):
        return ranking[0]["scheme"], ranking[0]["classifier"]
    means = run.means(task, "macro_f1")
    return max(means, key=means.__getitem__)
