"""What docs/wider.md says in words, checked against results/."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from scripts.wider_figures import MEASURES, TASK, TRAITS, english_means, icf_leads, studies, trait
from support import ROOT, read_csv
from twcat.config.files import load_setups
from twcat.evaluation.mcnemar import parse_ranking
from twcat.paper.tables import find_paper_runs
from twcat.results.rank_tables import rank_study_schemes
from twcat.text.tokens import Tokenizer
from twcat.weighting.schemes import SCHEMES

RESULTS = ROOT / "results"


@pytest.fixture(scope="module")
def both_studies():
    return studies(RESULTS)


@pytest.fixture(scope="module")
def ranked(both_studies):
    """Return the ranking for each classifier, by stop list and measure."""
    return {
        (key, m): rank_study_schemes(study, TASK, m)
        for key, study in both_studies.items()
        for m in MEASURES
    }


def schemes_with(ranking, verdict):
    return {
        scheme for scheme, duel in ranking.baseline_comparisons.items() if duel.verdict == verdict
    }


@pytest.mark.parametrize(("key", "stop_words"), [("with", "english"), ("without", "none")])
def test_the_results_are_those_of_the_config(both_studies, ranked, key, stop_words):
    study, macro = both_studies[key], ranked[key, "macro_f1"]
    configs = [setup.config for setup in load_setups(study.name)]
    assert [run.name for run in study.runs.values()] == [config.name for config in configs]
    stored = {run.manifest["config"]["terms"]["stop_words"] for run in study.runs.values()}
    assert stored == {config.terms.stop_words for config in configs} == {stop_words}
    assert (len(study.runs), len(macro), study.make_notes()) == (11, 4, [])
    assert all(set(ranking.mean_ranks) == set(SCHEMES) for ranking in macro.values())
    assert {c: run.n_trials for c, run in study.runs.items() if run.n_trials > 1} == {"la12": 5}
    small = {c for c, run in study.runs.items() if run.manifest["trials"][0]["test"] <= 500}
    assert small == {"trec6", "korean-hate"}
    assert find_paper_runs(study.folder) == {}


@pytest.mark.parametrize(("key", "n_won"), [("with", 11), ("without", 10)])
def test_what_holds_in_both_studies(both_studies, ranked, key, n_won):
    macro = ranked[key, "macro_f1"]
    leaders = [next(iter(ranking.mean_ranks)) for ranking in macro.values()]
    assert leaders[1:] == ["delta.tf.idf", "tf.idf.icsdf", "tf.logOR"]
    assert (
        max(round(duel.difference, 3) for duel in macro["svm-ovr"].baseline_comparisons.values())
        <= 0.006
    )
    by_classifier = both_studies[key].collect_scores(TASK, "macro_f1")
    with_idf = [np.mean(scores["tf.idf"]) for scores in by_classifier.values()]
    assert np.argmax(with_idf) == 0
    bayes = macro["naive-bayes"].baseline_comparisons
    assert bayes["icf-based"].wins == n_won > bayes["tf.logOR"].wins
    for ranking in macro.values():
        assert ranking.friedman[1] < 0.001
        assert ranking.find_indistinguishable_runs()[0][1] > 10


def test_which_leads_are_significant(ranked):
    assert schemes_with(ranked["without", "macro_f1"]["knn"], "better") == {"delta.tf.idf"}
    assert schemes_with(ranked["with", "macro_f1"]["knn"], "better") == set()
    assert len(schemes_with(ranked["with", "micro_f1"]["knn"], "better") - {"delta.tf.idf"}) == 5
    centroid = [key for key, of in ranked.items() if schemes_with(of["centroid"], "better")]
    assert centroid == [("with", "micro_f1")]
    assert schemes_with(ranked[centroid[0]]["centroid"], "better") == {"tf.idf.icsdf"}
    assert len(schemes_with(ranked["without", "macro_f1"]["centroid"], "worse")) > 11


def test_icf_against_idf(ranked):
    for measure in MEASURES:
        duels = [
            ranking.baseline_comparisons["tf.icf"] for ranking in ranked["with", measure].values()
        ]
        assert all(not duel.verdict and abs(duel.difference) < 0.02 for duel in duels)
        svm, knn, centroid, _ = (
            r.baseline_comparisons["tf.icf"] for r in ranked["without", measure].values()
        )
        assert max(knn.difference, centroid.difference) < -0.03 < 0 < svm.difference < 0.005


def test_what_the_stop_list_costs(both_studies):
    idf, icf = (
        [english_means(s, scheme) for s in both_studies.values()] for scheme in ("tf.idf", "tf.icf")
    )
    assert all(idf[0][classifier] < idf[1][classifier] for classifier in idf[0])
    assert [name for name in icf[0] if icf[0][name] > icf[1][name]] == ["knn", "centroid"]
    stopped = Tokenizer(load_setups("wider-stop-list")[0].config.terms.get_tokenizer_settings())
    assert stopped("what is not good") == ["good"]


def test_the_trends(both_studies):
    tests = {
        (key, name, classifier): spearmanr(trait(study, name), lead)
        for key, study in both_studies.items()
        for name in TRAITS
        for classifier, lead in icf_leads(study).items()
    }
    assert min(p_value for _, p_value in tests.values()) > 0.05 / 16
    assert {key for key, (rho, _) in tests.items() if abs(rho) > 0.7} == {
        ("with", "terms_per_document", "svm-ovr"),
        ("with", "categories", "naive-bayes"),
    }
    study = both_studies["without"]
    lengths = dict(zip(study.runs, trait(study, "terms_per_document"), strict=True))
    long = {corpus for corpus, length in lengths.items() if length > 50}
    assert long == {"la12", "20ng-bydate", "ohsumed", "reuters52"}


def test_the_terms():
    terms = Tokenizer(load_setups("wider")[0].config.terms.get_tokenizer_settings())
    assert terms("I #Love the 2 cats 😀!") == ["love", "the", "cats"]
    assert terms("학교에 학교는 新闻") == ["학교에", "학교는", "新", "闻", "新闻"]


def test_significance_lists_only_what_was_tested(twcat):
    rows = read_csv(twcat("significance", "wider", "--results", RESULTS, "--format", "csv").stdout)
    (shown,) = (row for row in rows if (row["corpus"], row["classifier"]) == ("trec6", "knn"))
    better, baseline, *_ = parse_ranking(shown["ranking"])
    tests = read_csv(RESULTS / "wider/trec6/mcnemar.csv")
    winners = {row["winner"] for row in tests if row["classifier"] == "knn"}
    assert (set(better), baseline) == (winners - {"", "tf.idf"}, ["tf.idf"])
