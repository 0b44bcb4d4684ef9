"""Build the HTML page of `twcat report` from the runs and studies in a results folder."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from twcat.base.errors import TwcatError, plural
from twcat.base.names import BASELINE, MEASURE_TITLES
from twcat.base.table import Cell, Table, simple_table
from twcat.paper.claims import make_claims_table, summarize_replication
from twcat.paper.published import CORPUS_TITLES, load_published_tables
from twcat.paper.sensitivity import SENSITIVITY_FOLDER, make_sensitivity_tables
from twcat.paper.tables import find_paper_runs, make_paper_table
from twcat.report import charts
from twcat.report.page import Chart, Section, render_page
from twcat.report.study_charts import draw_study_charts
from twcat.results.rank_tables import (
    DEFAULT_LEVEL,
    format_corpus_count,
    make_ranks_table,
    rank_study_schemes,
)
from twcat.results.runs import Run, find_all_runs
from twcat.results.score_tables import make_comparison_table, make_rankings_table, make_score_tables
from twcat.results.studies import Study, find_all_studies
from twcat.results.study_tables import make_recommendations_table, make_study_score_tables

_MARKS_LEGEND = (
    "Bold marks each classifier's best scheme. ▲ and ▼ mean significantly better or worse than "
    "tf.idf by McNemar's test, in most trials. That test counts correct decisions, so it says "
    "nothing about macro-F1."
)
_STUDY_CHART_TITLES = {"ranks": "mean ranks", "heat-map": "schemes × corpora"}


def render_report(results_dir: Path) -> str:
    """Return a self-contained HTML page about all results in a folder, or raise if it has none."""
    runs = find_all_runs(results_dir)
    if not runs:
        raise TwcatError(
            f"{results_dir} has no results. Make some with `twcat run` or `twcat compare`."
        )
    runs_of_paper = find_paper_runs(results_dir)
    sensitivity_tables = make_sensitivity_tables(runs_of_paper, results_dir)
    shown_runs = list(runs)
    if sensitivity_tables:
        shown_runs = [run for run in runs if not run.name.startswith(f"{SENSITIVITY_FOLDER}/")]
    paper_order = {name: index for index, name in enumerate(runs_of_paper)}
    shown_runs.sort(key=lambda run: paper_order.get(run.name, len(paper_order)))
    studies = list(find_all_studies(results_dir))
    # A study's section has all its scores, so one of its runs gets a section only if it has more.
    covered_folders = {
        run.folder
        for study in studies
        for run in study.runs.values()
        if not any(map(run.rows, ("categories", "comparison", "selection")))
    }
    sections = [_make_study_section(study) for study in studies]
    sections += [_make_run_section(run) for run in shown_runs if run.folder not in covered_folders]
    if runs_of_paper:  # The paper's corpora come first.
        sections.sort(key=lambda section: section.title not in CORPUS_TITLES.values())
    headline = summarize_replication(runs_of_paper)
    if headline:
        sections.insert(0, _make_claims_section(runs_of_paper))
    elif studies:
        headline = _summarize_study(studies[0])
    else:
        headline = _summarize_run((shown_runs or runs)[0])
    if sensitivity_tables:
        introduction = "Each variant changes one option of the paper's protocol."
        sections.append(Section("Sensitivity", introduction, [*sensitivity_tables]))
    return render_page(headline, sections)


def _summarize_run(run: Run) -> str:
    """Return the report's headline about an experiment on one corpus.

    It is the recommendation of `twcat compare` if there is one, and otherwise names the weighting
    scheme and classifier with the highest macro-F1.
    """
    if "comparison" in run.manifest:
        return run.manifest["comparison"]["recommendation"]
    task = run.rows("scores")[0]["task"]
    scheme, classifier = _find_best_pair(run, task)
    score = run.compute_means(task, "macro_f1")[scheme, classifier]
    where = f"{'with' if run.multilabel else 'in'} {run.describe_task(task)}"
    return (
        f"On {run.name}, {scheme} with {classifier} has the highest macro-F1 {where}: {score:.3f}."
    )


def _summarize_study(study: Study) -> str:
    """Return sentences on which weighting schemes rank best, and whether any beats tf.idf.

    `study` holds the results of one experiment on several corpora.
    """
    measure = study.default_measure
    rankings_by_classifier = rank_study_schemes(study, study.list_tasks()[0], measure)
    leaders = [
        f"{' and '.join(ranking.find_leaders())} with {classifier}"
        for classifier, ranking in rankings_by_classifier.items()
    ]
    winners = [
        f"{scheme} with {classifier}"
        for classifier, ranking in rankings_by_classifier.items()
        for scheme, test in ranking.baseline_comparisons.items()
        if test.verdict == "better"
    ]
    summary = (
        f"Over {format_corpus_count(len(study.runs))}, the best mean rank by "
        f"{MEASURE_TITLES[measure]} goes to {', '.join(leaders)}."
    )
    if winners:
        return f"{summary} Significantly better than {BASELINE}: {', '.join(winners)}."
    tested_rankings = [
        ranking for ranking in rankings_by_classifier.values() if ranking.baseline_comparisons
    ]
    if not tested_rankings:
        return summary
    if any(ranking.n_corpora >= ranking.min_corpora_for_wilcoxon() for ranking in tested_rankings):
        return f"{summary} No scheme is shown to be better than {BASELINE}."
    return f"{summary} There are too few corpora to test any scheme against {BASELINE}."


def _make_claims_section(runs: Mapping[str, Run]) -> Section:
    """Return the report section with the verdicts on the paper's claims, given runs by corpus."""
    claims = make_claims_table(runs)
    summary, *details = claims.blocks
    return Section(
        "The paper's claims",
        "Wang and Zhang, “Inverse-Category-Frequency based Supervised Term Weighting Schemes for "
        "Text Categorization”.",
        [
            [
                Chart(
                    "Every cell of the tables against the paper",
                    charts.draw_scores_against_paper(runs),
                ),
                Table("Verdicts", [summary], claims.notes),
            ],
        ],
        collapsed_tables=[Table(block.title, [block]) for block in details],
    )


def _make_study_section(study: Study) -> Section:
    """Return the report section on an experiment over several corpora, with ranks and scores."""
    measure = study.default_measure
    ranks_table = make_ranks_table(study, measure)
    section = Section(
        study.name,
        f"The schemes are ranked by {MEASURE_TITLES[measure]} on {', '.join(study.runs)}. A bar to "
        "the right of the ranks joins schemes that Friedman's and Nemenyi's tests cannot tell "
        f"apart. ▲ and ▼ mean significantly better or worse than {BASELINE} by Wilcoxon's test.",
        notes=ranks_table.notes,
    )
    svgs = draw_study_charts(study, measure, DEFAULT_LEVEL)
    for row_kind, title in _STUDY_CHART_TITLES.items():
        chart_row: list[Chart | Table] = []
        for (kind, task, classifier), svg in svgs.items():
            if kind == row_kind:
                subject = f"{classifier}, binary task" if task == "binary" else classifier
                chart_row.append(Chart(f"{subject}: {title}", svg))
        section.parts.append(chart_row)
    if recommendations := make_recommendations_table(study):
        section.parts.append(recommendations)
    section.collapsed_tables.extend(
        Table(f"Ranks and tests: {block.title}", [block]) for block in ranks_table.blocks
    )
    section.collapsed_tables.extend(
        replace(table, title=f"Scores in the {task} task: {block.title}", blocks=[block])
        for task, table in zip(study.list_tasks(), make_study_score_tables(study), strict=True)
        for block in table.blocks
    )
    return section


def _make_run_section(run: Run) -> Section:
    """Return the report section on one corpus's results, with scores, rankings and charts."""
    is_paper_run = run.name == run.corpus and run.name in CORPUS_TITLES
    title = CORPUS_TITLES[run.name] if is_paper_run else run.name
    if run.rows("comparison"):
        section = Section(title, _describe_corpus(run), [make_comparison_table(run)])
        full_ranking = make_comparison_table(run, all_rows=True)
        section.collapsed_tables.append(replace(full_ranking, title="The whole ranking"))
        if run.multilabel:
            section.parts.extend(make_score_tables(run))
    else:
        section = Section(title, f"{_describe_corpus(run)} {_MARKS_LEGEND}")
        if is_paper_run:
            paper_tables = (
                make_paper_table(number, run, with_published=True, mark_significance=True)
                for number in load_published_tables()
            )
            section.parts.extend(table for table in paper_tables if table)
        else:
            section.parts.extend(make_score_tables(run, mark_significance=True))
        if run.load_standings():
            section.parts.append(replace(make_rankings_table(run), title="Rankings"))
    for task in run.list_tasks():
        section.parts.append(list(_make_task_details(run, task)))
        if run.multilabel and run.rows("categories"):
            section.collapsed_tables.append(_make_labels_table(run, task))
    if svgs := charts.draw_selection_charts(run):
        section.parts.append(
            [
                Chart(f"{classifier}, {task}: {MEASURE_TITLES[measure]} by terms", svg)
                for (task, classifier, measure), svg in svgs.items()
            ]
        )
    return section


def _describe_corpus(run: Run) -> str:
    """Return a sentence with the numbers of documents, categories and duplicates in a run."""
    corpus = run.manifest["corpus"]
    size = (
        f"{plural(corpus['documents'], 'document')} in {plural(corpus['categories'], 'category')}"
    )
    if run.multilabel:
        size += ", with any number of labels each"
    return f"{size}; {plural(corpus['duplicates'], 'duplicate')} among the documents."


def _make_task_details(run: Run, task: str) -> Iterator[Chart | Table]:
    """Yield the report's charts of a run's F1 by category size and by train/test split.

    A table of the commonest confusions follows. `task` is "multiclass" or "binary". Anything for
    which the run has no data is skipped.
    """
    best_scheme, best_classifier = _find_best_pair(run, task)
    task_title = "Binary task" if task == "binary" else "Multi-class task"
    if run.multilabel:
        task_title = run.describe_task(task).capitalize()
    if run.rows("categories"):
        means = run.compute_means(task, "macro_f1")
        pairs = [(scheme, best_classifier) for scheme in dict.fromkeys([best_scheme, BASELINE])]
        svg = charts.draw_f1_by_category_size(run, task, [pair for pair in pairs if pair in means])
        yield Chart(f"{task_title}: F1 against category size", svg)
    if run.n_trials > 1:
        unit = "folds" if run.manifest["split"] == "folds" else "trials"
        svg = charts.draw_trial_scores(run, task, "macro_f1")
        yield Chart(f"{task_title}: spread over {run.n_trials} {unit}", svg)
    confusions = [
        [row["category"], row["taken_for"], row["count"]]
        for row in run.select_rows("confusions", task, best_scheme, best_classifier)
    ]
    if confusions:
        columns = ["category", "taken for", "times"]
        note = f"These are the mistakes of {best_scheme} with {best_classifier}, over all trials."
        yield simple_table(f"{task_title}: commonest confusions", columns, confusions, [note])


def _make_labels_table(run: Run, task: str) -> Table:
    """Return a table of each label's precision, recall and F1 in a multi-label run.

    The scores are those of the best weighting scheme and classifier, and the largest label comes
    first. `task` says which results to use: "multiclass" or "binary".
    """
    scheme, classifier = _find_best_pair(run, task)
    label_rows = run.select_rows("categories", task, scheme, classifier)
    rows = [
        [
            row["category"],
            row["documents"],
            *(Cell(float(row[measure])) for measure in ("precision", "recall", "f1")),
        ]
        for row in sorted(label_rows, key=lambda row: -row["documents"])
    ]
    title = f"{run.describe_task(task).capitalize()}: each label"
    note = f"These are the scores of {scheme} with {classifier}."
    return simple_table(title, ["label", "documents", "precision", "recall", "F1"], rows, [note])


def _find_best_pair(run: Run, task: str) -> tuple[str, str]:
    """Return a run's best (weighting scheme, classifier) for `task`, "multiclass" or "binary".

    That is the top of the ranking by `twcat compare` if there is one, or else the best by macro-F1.
    """
    if task == "multiclass" and (ranking := run.rows("comparison")):
        return ranking[0]["scheme"], ranking[0]["classifier"]
    means = run.compute_means(task, "macro_f1")
    return max(means, key=means.__getitem__)
