"""Configs that list corpora: running, adding a scheme, ranking, and `compare A B C`."""

import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml

from support import read_csv, snapshot, write_csv, write_texts
from twcat import load_results
from twcat.base.errors import RunError, TwcatError
from twcat.config.changes import Overrides
from twcat.config.files import load_setups

TASKS = "tasks.multiclass: {schemes: [tf, tf.idf, tf.icf], classifiers: [centroid, nb]}\n"
REST = f"split.trials: 2\ndetails: false\nsignificance.against: baseline\n{TASKS}"


@pytest.fixture(autouse=True)
def corpora():
    for seed, name in enumerate("abc"):
        write_csv(f"{name}.csv", *write_texts(60, seed=seed, signal=0.12))
    Path("study.yaml").write_text(f"corpora: [a.csv, b.csv, c.csv]\n{REST}")
    Path("ideas.py").write_text("def rare(s): return 1 / s.df\ndef flat(s): return s.df * 0 + 1\n")
    yield
    sys.modules.pop("ideas", None)


def load(text, **overrides):
    Path("my.yaml").write_text(text)
    return load_setups("my.yaml", Overrides(**overrides))


def ranked(twcat, *arguments):
    rows = read_csv(twcat("ranks", *arguments, "--format", "csv").stdout)
    return {row["scheme"]: row for row in rows if row["classifier"] == "centroid"}


def test_the_forms_of_an_entry_and_which_key_wins():
    setups = load(
        "corpus: {text: body}\nseed: 1\nvariants: {deep: {terms.ngrams: 3}}\ncorpora:\n"
        "  - R52\n  - {path: a.csv, label: tag}\n  - {name: bee, corpus: b.csv, terms.ngrams: 2}\n"
    )
    assert [(s.config.name, s.config.terms.ngrams) for s in setups] == [
        ("my/baseline/reuters52", 1), ("my/baseline/a", 1), ("my/baseline/bee", 2),
        ("my/deep/reuters52", 3), ("my/deep/a", 3), ("my/deep/bee", 3),
    ]  # fmt: skip
    assert (setups[1].config.corpus.label, setups[1].config.seed) == ("tag", 1)
    assert len({setup.config.corpus.text for setup in setups}) == 1
    assert [s.config.name for s in load("corpus: [x/t.csv, y/t.csv]")] == ["my/x-t", "my/y-t"]
    assert [s.config.name for s in load("extends: wider\ncorpora: [mr]")] == ["my/mr"]
    assert [s.config.name for s in load("extends: wider\ncorpus: mr")] == ["my"]
    assert load("corpora: [mr]", assignments=["name=new"])[0].config.name == "new/mr"
    assert load("extends: wider\nname: wider\ncorpora: [mr]")[0].altered == ("corpora=[mr]",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("corpora: a.csv", "line 1: corpora must be a list"),
        ("corpora: []", "corpora must be a list"),
        ("corpus: mr\ncorpora: [la12]", "not both"),
        ("corpora: [r52, reuters52]", "both be called reuters52"),
        ("corpora: [a.csv, a.csv]", "List each corpus once"),
        ("seed: 1\ncorpora: [mr, ohsumd]", "line 2: .*Did you mean 'ohsumed'"),
        ("corpora:\n- mr\n- {corpus: la12, sead: 1}", "line 3: unknown key 'sead'"),
        ("corpora: [{corpus: mr, name: ../up}]", "cannot name a results folder"),
        ("corpora: [7]", "corpus is a section"),
        ("corpra: [mr]", "Did you mean 'corp"),
    ],
)
def test_a_wrong_list(text, message):
    with pytest.raises(TwcatError, match=message):
        load(text)


def test_missing_corpora_are_named_before_any_work(twcat, monkeypatch):
    def offline(name, _):
        raise RunError(f"cannot download {name}")

    monkeypatch.setattr("twcat.workflows.study.obtain_corpus", offline)
    load("corpora: [a.csv, x.csv, y.csv]")
    assert "x.csv, y.csv do not exist" in twcat("run", "my.yaml", code=2).stderr
    assert twcat("run", "my.yaml", "--dry-run").stdout.count("missing") == 2
    load("corpora: [a.csv, mr, trec6]")
    assert "data: mr, trec6." in twcat("run", "my.yaml", code=1).stderr
    assert "x.csv does not exist" in twcat("compare", "a.csv", "x.csv", code=2).stderr
    assert not Path("results").exists()


def test_compare_refuses_a_corpus_of_one_category_before_any_work(twcat):
    write_csv("c.csv", *write_texts(20, n_categories=1))
    assert "c.csv has a single category" in twcat("compare", "a.csv", "c.csv", code=2).stderr
    assert not Path("results").exists()


def test_a_corpus_scores_as_it_does_alone_and_every_command_reads_the_study(twcat):
    assert twcat("run", "study.yaml", "--dry-run").stdout.count("0 of 12 units") == 3
    printed = twcat("run", "study.yaml").stdout.split()
    assert list(map(Path, printed)) == [Path("results/study", name) for name in "abc"]
    load(f"corpus: b.csv\n{REST}")
    twcat("run", "my.yaml", "--no-cache")
    assert read_csv("results/my/scores.csv") == read_csv("results/study/b/scores.csv")
    assert "ranks need several" in twcat("ranks", "my", code=2).stderr

    frames = load_results("results/study")
    assert len(frames["mcnemar"]) == 3 * 2 * 2 * 2
    table = frames["summary"].query("classifier == 'centroid'")
    table = table.pivot(index="corpus", columns="scheme", values="macro_f1")
    for scheme, row in ranked(twcat, "study").items():
        mean_rank = table.rank(axis=1, ascending=False)[scheme].mean()
        assert float(row["mean rank"]) == pytest.approx(mean_rank, abs=0.005)
        lead = (table[scheme] - table["tf.idf"]).mean()
        assert float(row["vs tf.idf"] or 0) == pytest.approx(lead, abs=0.0005)
    row = read_csv(twcat("scores", "study", "--format", "csv").stdout)[0]
    assert float(row["c"]) == pytest.approx(table["tf"]["c"], abs=0.0005)
    assert re.search("at least 7 corpora .* this study has 3", twcat("ranks", "study").stdout)
    assert twcat("ranks", "study", "--format", "latex").stdout.isascii()
    assert "tested only against tf.idf" in twcat("significance", "study").stdout
    assert "study: every cell agrees" in twcat("verify", "study.yaml").stdout

    twcat("ranks", "study", "--classifier", "nb", "--figures", "svg")
    assert sorted(snapshot("svg")) == [
        f"{kind}-multiclass-naive-bayes.svg" for kind in ("heat-map", "ranks")
    ]
    twcat("report", "--results", "results/study")
    page = Path("results/study/report.html").read_text("utf-8")
    assert "too few corpora to test" in page
    assert page.count("<img") == 4


def test_a_scheme_is_added_to_stored_results(twcat):
    twcat("run", "study.yaml")
    stored = snapshot("results/study")
    for scheme in ("ideas:rare", "ideas:flat"):
        result = twcat("run", "study.yaml", "--scheme", scheme, "--no-cache")
        assert result.stderr.count(" computed") == result.stderr.count(": 4 units computed") == 3
    twcat("run", "study.yaml", "--scheme", "tf", "--trials", 3)
    assert snapshot("results/study") == stored
    rows = ranked(twcat, "study")
    assert set(rows) == {"tf", "tf.idf", "tf.icf", "ideas:rare", "ideas:flat"}
    assert rows["ideas:flat"] | {"scheme": "tf"} == rows["tf"]
    assert "ideas:rare" in set(load_results("results/study")["summary"]["scheme"])
    assert "ALTERED" in twcat("ranks", "altered/study").stdout

    write_csv("b.csv", *write_texts(60, seed=9))
    twcat("run", "study.yaml")
    result = twcat("ranks", "study")
    assert "ideas" not in result.stdout
    assert "ideas-rare is left out: on b it has no results" in result.stderr


def test_a_scheme_without_stored_results_brings_the_study_along(twcat):
    twcat("run", "study.yaml", "--scheme", "tf.idf@log", "--classifier", "centroid")
    assert len(ranked(twcat, "study")) == 4
    assert "@log" not in twcat("ranks", "study", "--format", "csv", "--classifier", "nb").stdout
    twcat("verify", "study.yaml")


def test_only_the_corpora_that_are_listed_count_and_all_must_be_there(twcat):
    twcat("run", "study.yaml")
    Path("study.yaml").write_text(f"corpora: [a.csv, c.csv]\n{REST}")
    twcat("run", "study.yaml")
    assert ranked(twcat, "study")["tf"]["corpora"] == "2"
    shutil.rmtree("results/study/c")
    assert "no results for c yet" in twcat("ranks", "study", code=2).stderr
    Path("results/study/study.json").write_text('{"name": "study", "corpora": 3}')
    assert "is damaged" in twcat("ranks", "study", code=2).stderr


def test_compare_chooses_terms_for_each_corpus_and_writes_them_down(twcat):
    write_csv("b.csv", *write_texts(30, length=5000))
    options = ("--scheme", "tf.icf", "--classifier", "centroid", "--folds", 2, "--effort", "quick")
    result = twcat("compare", "a.csv", "b.csv", *options)
    assert "ranks over 2 corpora" in result.stdout
    assert "Recommendation for b:" in result.stdout
    written = yaml.safe_load(Path("results/a+b/config.yaml").read_text("utf-8"))
    assert [entry["terms"]["ngrams"] for entry in written["corpora"]] == [2, 1]
    assert "Each corpus alone" in Path("results/a+b/report.html").read_text("utf-8")
    twcat("verify", "results/a+b/config.yaml", "--tolerance", 0)
    assert "one corpus" in twcat("compare", "a.csv", "b.csv", "--test", "c.csv", code=2).stderr


def test_the_written_config_repeats_corpora_that_were_sampled_differently(twcat):
    texts, labels = write_texts(240, n_categories=60, length=8)
    write_csv("one.csv", texts, labels)
    write_csv("tags.csv", texts, [x + "|urgent" * (at % 2) for at, x in enumerate(labels)])
    options = ("--scheme", "tf.rf", "--classifier", "centroid", "--folds", 2, "--effort", "quick")
    twcat("compare", "one.csv", "tags.csv", *options)
    twcat("verify", "results/one+tags/config.yaml", "--tolerance", 0)
    setups = load_setups("results/one+tags/config.yaml")
    assert [setup.config.sample.categories for setup in setups] == [50, 250]


def test_a_study_without_the_baseline_says_how_to_add_it(twcat):
    Path("study.yaml").write_text(Path("study.yaml").read_text().replace("tf.idf", "tf.rf"))
    twcat("run", "study.yaml")
    assert "with --scheme tf.idf" in twcat("ranks", "study").stdout
    twcat("run", "study.yaml", "--scheme", "tf.idf")
    assert "with --scheme tf.idf" not in twcat("ranks", "study").stdout
    assert ranked(twcat, "study")["tf"]["wins"].isdigit()
