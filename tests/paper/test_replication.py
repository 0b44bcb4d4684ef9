"""The committed results, and the tables, verdicts and report that are made from them."""

import base64
import json
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path
from statistics import fmean

import pytest

from support import ROOT, read_csv, write_csv, write_texts
from twcat.evaluation.mcnemar import Standings
from twcat.paper.claims import RANKED_PAIR, Claim, judge_claims
from twcat.paper.published import load_published_tables
from twcat.paper.tables import compute_all_differences, compute_mean_distance, find_paper_runs
from twcat.report.publish import render_table_files
from twcat.results.runs import find_all_runs
from twcat.workflows.verify import compare_table_files

RESULTS = ROOT / "results"


def table(twcat, number, *options):
    return twcat("table", number, "--results", RESULTS, *options).stdout


def test_all_215_cells_come_from_full_runs_near_the_paper():
    runs = find_paper_runs(RESULTS)
    assert {name: run.n_trials for name, run in runs.items()} == {
        "reuters52": 1,
        "20ng": 10,
        "la12": 10,
    }
    assert not any(run.altered for run in find_all_runs(RESULTS))
    gaps = {
        cell: gap for run in runs.values() for cell, gap in compute_all_differences(run).items()
    }
    assert len(gaps) == 215
    assert compute_mean_distance(list(gaps.values())) <= 0.03
    for number in (5, 6, 10, 11):
        assert (
            compute_mean_distance([gap for cell, gap in gaps.items() if cell[0] == number]) <= 0.03
        )


def test_the_stored_tables_follow_from_the_stored_scores():
    assert list(compare_table_files(RESULTS)) == []
    shutil.copytree(RESULTS, "copy")
    path = Path("copy/tables/table10.csv")
    value = read_csv(path)[1]["tf.rf"]
    path.write_text(path.read_text().replace(value, "0.999", 1))
    assert list(compare_table_files(Path("copy"))) == [
        ["tables/table10.csv", "line 3, cell 3", "0.999", value]
    ]


def test_published_values_do_not_reach_computed_tables(monkeypatch):
    expected = {
        name: text for name, text in render_table_files(RESULTS).items() if name.startswith("table")
    }
    for published in load_published_tables().values():
        for cell in published.values:
            monkeypatch.setitem(published.values, cell, 0.0)
    assert {
        name: derived for name, derived in render_table_files(RESULTS).items() if name in expected
    } == expected


def test_a_table_is_the_mean_of_the_trials_with_recall_under_its_own_name(twcat):
    scores = [
        row
        for row in read_csv(RESULTS / "la12/scores.csv")
        if (row["scheme"], row["classifier"]) == ("tf.rf", "knn")
    ]
    f1, recall = (
        row
        for row in read_csv(table(twcat, 14, "--paper", "--format", "csv"))
        if row["classifier"] == "knn"
    )
    for row, measure in ((f1, "micro_f1"), (recall, "micro_recall")):
        assert (row["measure"], row["trials"]) == (measure, "10")
        assert row["tf.rf"] == f"{fmean(float(score[measure]) for score in scores):.3f}"
    assert (f1["tf.rf paper"], recall["tf.rf paper"]) == ("", "0.814")
    assert float(recall["tf.rf difference"]) == pytest.approx(float(recall["tf.rf"]) - 0.814)


def test_the_best_is_bold_in_markdown_and_latex(twcat):
    rows = read_csv(table(twcat, 10, "--format", "csv"))
    best = [max(list(row.values())[1:10]) for row in rows]
    assert re.findall(r"\*\*(0\.\d+)\*\*", table(twcat, 10)) == best
    assert re.findall(r"\\textbf\{(.*?)\}", table(twcat, 10, "--format", "latex")) == best
    assert table(twcat, "all", "--format", "latex").count(r"\begin{table}") == 12
    assert table(twcat, "all", "--format", "latex").isascii()


def test_missing_results_name_the_command_that_makes_them(twcat):
    assert "`twcat run la12`" in twcat("table", 13, code=2).stderr
    assert (
        "`twcat run 20ng --out elsewhere`"
        in twcat("significance", "20ng", "--results", "elsewhere", code=2).stderr
    )


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        (
            "scores.csv",
            lambda text: text.replace(",1,", ",one,", 1),
            "scores.csv, line 2, is damaged",
        ),
        ("manifest.json", lambda text: text[:100], "manifest.json is damaged"),
        (
            "manifest.json",
            lambda text: json.dumps(json.loads(text) | {"config": {}}),
            "manifest.json is damaged",
        ),
        (
            "manifest.json",
            lambda text: json.dumps(json.loads(text) | {"version": 2}),
            "Upgrade twcat",
        ),
    ],
)
def test_damaged_results_give_a_message(twcat, name, damage, message):
    path = shutil.copytree(RESULTS / "reuters52", Path("results/reuters52")) / name
    path.write_text(damage(path.read_text()))
    assert message in twcat("table", 10, code=2).stderr


@pytest.mark.parametrize(
    ("winners", "verdict"),
    [("aa", "confirmed"), ("a-", "not significant"), ("ac", "reversed"), ("--", "not significant")],
)
def test_verdicts(winners, verdict):
    tests = [
        {
            "trial": 1,
            "first": "a",
            "second": rival,
            "only_first": 0,
            "only_second": 0,
            "winner": winner.strip("-"),
        }
        for rival, winner in zip("bc", winners, strict=True)
    ]
    assert Claim("best", "", "", "", "a", ("b", "c")).judge(Standings(tests)) == verdict


def test_a_ranking_is_judged_pair_by_pair():
    """§6.1 has tf.icf >> tf >> (tf.idf, idf) for kNN on Reuters-52."""
    setting = (RANKED_PAIR, "reuters52", "multiclass", "knn")
    pairs = {
        (c.scheme, *c.rivals)
        for c in judge_claims(find_paper_runs(RESULTS).values())
        if (c.kind, c.corpus, c.task, c.classifier) == setting
    }
    assert pairs == {
        ("tf.icf", "tf"),
        ("tf.icf", "tf.idf"),
        ("tf.icf", "idf"),
        ("tf", "tf.idf"),
        ("tf", "idf"),
    }


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts += filter(None, [text.strip()])


def test_the_report_is_self_contained_and_opens_with_the_finding(twcat):
    twcat("report", "--results", RESULTS, "-o", "report.html")
    page = Page("report.html")
    assert page.texts[2].startswith("Our 215 values lie")
    assert all(address.startswith(("#", "data:image/svg+xml")) for address in page.addresses)
    for part in (
        "Table 14.",
        "▲",
        "ours − paper",
        "against category size",
        "spread over 10 trials",
        "confusions",
    ):
        assert any(part in text for text in page.texts), part


def test_names_from_users_data_stay_text(twcat):
    names = {
        "topic0": "<script>alert(1)</script>",
        "topic1": '=1+1 "$x^$" </td>',
        "topic2": "猫 & {{7*7}}",
    }
    texts, labels = write_texts(90, signal=0.05)
    write_csv("<b>.csv", texts, [names[label] for label in labels])
    twcat("compare", "<b>.csv", "--scheme", "tf", "--classifier", "centroid")
    page = Page("results/b/report.html")
    assert not page.tags & {"script", "b"}
    assert set(names.values()) <= set(page.texts)
    assert not any(
        b"<script" in base64.b64decode(address.partition(",")[2]) for address in page.addresses
    )
    assert "'=1+1" in Path("results/b/categories.csv").read_text("utf-8")


def test_claims_warn_about_an_altered_run_that_is_also_a_sample(twcat):
    shutil.copytree(RESULTS / "reuters52", "results/reuters52")
    path = Path("results/reuters52/manifest.json")
    manifest = json.loads(path.read_text("utf-8"))
    manifest["altered"] = ["sample.documents=500"]
    manifest["corpus"]["sampled_from"] = {"documents": 9100, "categories": 52}
    path.write_text(json.dumps(manifest), "utf-8")
    assert "ALTERED RUN" in twcat("claims").stdout
