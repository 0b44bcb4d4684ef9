"""These need the real corpora in TWCAT_DATA, and are skipped without them."""

import json

import numpy as np
import pytest

from support import ROOT, read_csv
from twcat.classifiers.settings import ClassifierSettings, ClassifierSpec
from twcat.classifiers.tasks import fit_and_predict
from twcat.config.files import load_setups
from twcat.corpora.catalog import find_local_copy
from twcat.experiment.cache import Cache
from twcat.experiment.preprocess import DatasetSpec, build_dataset
from twcat.experiment.training_set import load_training_set
from twcat.weighting.schemes import SCHEMES
from twcat.weighting.weights import fit_global_weights, fit_local_weights


def count(name, folder, kind=None):
    terms = load_setups(name)[0].config.terms
    return build_dataset(
        find_local_copy(name, folder, kind).read(),
        DatasetSpec(tokenizing=terms.get_tokenizer_settings()),
    ), terms


@pytest.mark.parametrize("kind", ["upstream", "package"])
def test_either_source_of_reuters_gives_the_counts_behind_the_results(real_data, kind):
    dataset, _ = count("reuters52", real_data("reuters52", kind), kind)
    assert (len(dataset.categories), (~dataset.is_test).sum(), dataset.is_test.sum()) == (
        52,
        6532,
        2568,
    )
    assert (
        dataset.digest
        == json.loads((ROOT / "results/reuters52/manifest.json").read_text())["corpus"]["digest"]
    )


@pytest.mark.parametrize("name", ["20ng", "la12"])
def test_a_first_trial_gives_the_stored_scores(twcat, real_data, name):
    twcat("run", name, "--trials", 1, "--classifier", "centroid", "--data-dir", real_data(name))
    stored = [
        row
        for row in read_csv(ROOT / "results" / name / "scores.csv")
        if (row["trial"], row["classifier"]) == ("1", "centroid")
    ]
    assert read_csv(f"results/{name}/scores.csv") == [row | {"run": "altered"} for row in stored]
    table = twcat("table", 12 if name == "20ng" else 14).stdout
    assert "From 1 trial." in table
    assert "ALTERED RUN" in table


def test_the_case_study(twcat, real_data):
    command = [
        "weights",
        "reuters52",
        "--category",
        "earn",
        "acquir",
        "stake",
        "payout",
        "dividend",
    ]
    stdout = twcat(*command, "--format", "csv", "--data-dir", real_data("reuters52")).stdout
    assert stdout == twcat("table", 4, "--format", "csv", "--results", ROOT / "results").stdout
    payout = read_csv(stdout)[2]
    assert (payout["icf-based"], payout["tf.rf"]) == ("13.508", "7.820")


@pytest.fixture(scope="module")
def reuters_sample(real_data):
    """Return a seventh of the training part, which the reference engine solves in seconds."""
    dataset, terms = count("reuters52", real_data("reuters52"))
    rows = np.flatnonzero(~dataset.is_test)[::7]
    training = load_training_set(dataset, rows, terms, Cache(None))
    train, test = (dataset.counts[part][:, training.columns] for part in (rows, dataset.is_test))
    return training.statistics.to_dense(), (train, training.membership.indices, test)


@pytest.mark.parametrize(
    ("task", "scheme", "classifier"),
    [
        *(("binary", scheme, "svm-linear") for scheme in ("icf-based", "prob-based", "tf.logOR")),
        ("binary", "tf.chi2", "knn"),
        ("binary", "tf.idf", "centroid"),
        *(
            ("multiclass", "tf.icf", classifier)
            for classifier in ("svm-rbf", "svm-linear", "svm-ovr", "knn")
        ),
    ],
)
def test_the_engines_agree(reuters_sample, task, scheme, classifier):
    statistics, data = reuters_sample
    if task == "binary":
        weights = fit_local_weights(SCHEMES[scheme], statistics, "positive")
    else:
        weights = fit_global_weights(SCHEMES[scheme], statistics, "max")
    settings = ClassifierSettings(svm_rbf={"c": [2, 32], "gamma": [0.125]}).get_settings(classifier)
    fast, plain = (
        next(
            fit_and_predict(task, ClassifierSpec(classifier, settings, engine, 0), [weights], *data)
        )[0]
        for engine in ("fast", "libsvm")
    )
    assert plain.any()
    assert np.mean(fast == plain) >= 0.999
