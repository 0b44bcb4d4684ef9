"""What docs/wider.md says in words, checked against results/."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from scripts.wider_figures import MEASURES, TASK, TRAITS, icf_leads, trait
from support import ROOT, read_csv
from twcat.config.files import load_setups
from twcat.evaluation.rankings import parse_ranking
from twcat.paper.tables import paper_runs
from twcat.results.rank_tables import rankings
from twcat.results.studies import require_study
from twcat.text.tokens import Tokenizer
from twcat.weighting.schemes import SCHEMES

RESULTS = ROOT / "results"


@pytest.fixture(scope="module")
def study():
    return replace(require_study(RESULTS, "wider"), added={})


@pytest.fixture(scope="module")
def ranked(study):
    return [rankings(study, TASK, measure) for measure in MEASURES]


def test_the_results_are_those_of_the_config(study, ranked):
    assert [run.name for run in study.runs.values()] == [
        s.config.name for s in load_setups("wider")
    ]
    assert (len(study.runs), len(ranked[0]), study.basis()) == (11, 4, [])
    assert all(set(ranking.mean_ranks) == set(SCHEMES) for ranking in ranked[0].values())
    assert {c: run.n_trials for c, run in study.runs.items() if run.n_trials > 1} == {"la12": 5}
    small = {c for c, run in study.runs.items() if run.manifest["trials"][0]["test"] <= 500}
    assert small == {"trec6", "korean-hate"}
    assert paper_runs(study.folder) == {}


def test_which_scheme_to_try_first(study, ranked):
    macro, micro = ranked
    orders = [list(ranking.mean_ranks) for ranking in macro.values()]
    assert [order[0] for order in orders] == ["tf.icf", "delta.tf.idf", "tf.idf.icsdf", "tf.logOR"]
    assert {order[-1] for order in orders} == {"prob-based"}
    assert max(round(duel.difference, 3) for duel in macro["svm-ovr"].duels.values()) <= 0.005
    with_idf = [scores["tf.idf"] for scores in study.scores(TASK, "macro_f1").values()]
    assert np.count_nonzero(np.argmax(with_idf, axis=0) == 0) == 10
    better = [(c, s) for c, r in macro.items() for s, d in r.duels.items() if d.verdict == "better"]
    assert better == [("knn", "delta.tf.idf")]
    assert sum(duel.verdict == "worse" for duel in macro["centroid"].duels.values()) > 11
    bayes = macro["naive-bayes"].duels
    assert bayes["icf-based"].wins == 10 > bayes["tf.logOR"].wins
    assert micro["naive-bayes"].duels["icf-based"].verdict == "better"
    for ranking in macro.values():
        assert ranking.friedman[1] < 0.001
        assert ranking.cliques()[0][1] > 10


def test_icf_against_idf(ranked):
    verdicts = [[r.duels["tf.icf"].verdict for r in of.values()] for of in ranked]
    assert verdicts == [["", "", "worse", ""], ["", "", "worse", "better"]]
    assert ranked[0]["centroid"].duels["tf.icf"].losses == 11
    assert abs(ranked[0]["svm-ovr"].duels["tf.icf"].difference) < 0.005


def test_the_trends(study):
    by_categories, by_length = (
        {name: spearmanr(trait(study, key), lead) for name, lead in icf_leads(study).items()}
        for key in TRAITS
    )
    assert min(p_value for _, p_value in by_categories.values()) > 0.2
    assert min(p_value for _, p_value in by_length.values()) > 0.05 / 8
    assert by_length["svm-ovr"][0] > 0.5 > -0.5 > by_length["knn"][0]
    lengths = dict(zip(study.runs, trait(study, "terms_per_document"), strict=True))
    long = {corpus for corpus, length in lengths.items() if length > 50}
    assert long == {"la12", "20ng-bydate", "ohsumed", "reuters52"}


def test_the_stop_list_and_the_terms(study):
    assert icf_leads(study)["knn"][list(study.runs).index("20ng-bydate")] < -0.2
    means = paper_runs(RESULTS)["20ng"].means(TASK, "macro_f1")
    assert means["tf.icf", "knn"] > means["tf.idf", "knn"]
    terms = Tokenizer(load_setups("wider")[0].config.terms.tokenizing())
    assert terms("I #Love the 2 cats 😀!") == ["love", "the", "cats"]
    assert terms("학교에 학교는 新闻") == ["학교에", "학교는", "新", "闻", "新闻"]


def test_significance_lists_only_what_was_tested(twcat):
    rows = read_csv(twcat("significance", "wider", "--results", RESULTS, "--format", "csv").stdout)
    (shown,) = (row for row in rows if (row["corpus"], row["classifier"]) == ("trec6", "knn"))
    better, baseline, *_ = parse_ranking(shown["ranking"])
    tests = read_csv(RESULTS / "wider/trec6/mcnemar.csv")
    winners = {row["winner"] for row in tests if row["classifier"] == "knn"}
    assert (set(better), baseline) == (winners - {"", "tf.idf"}, ["tf.idf"])
