"""What `twcat train` learns, chooses and promises."""

import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from sklearn.calibration import calibration_curve

from support import EXAMPLE, ROOT, TWCAT, write_csv, write_texts
from twcat import TextClassifier, load_model
from twcat.training.search import candidates


def keyword_data(keywords, n_each=12):
    """Texts of common words, in which one keyword gives the label away."""
    rng, filler = np.random.RandomState(0), ["one", "day", "we", "saw", "this", "here", "again"]
    rows = [
        (" ".join(rng.permutation([*rng.choice(filler, 4), rng.choice(words)])), label)
        for label, words in keywords.items()
        for _ in range(n_each)
    ]
    return map(list, zip(*rows, strict=True))


@pytest.mark.parametrize(
    ("keywords", "new"),
    [
        ({"glad": ["😀", ":)"], "cross": ["😡", ":("]}, {"😀": "glad", "😡😡": "cross"}),
        ({name: [name] for name in ("C", "C++", "C#", "R")}, {"in C++?": "C++", "in c": "C"}),
        ({"home": ["ısıtıcı", "ışık"], "post": ["kargo", "iade"]}, {"ISITICI": "home"}),
        ({"school": ["كتاب"], "food": ["خبز"]}, {"كِتَاب": "school", "كتـــاب": "school"}),
        ({"pay": ["invoice"], "post": ["parcel"]}, {"invoicing": "pay", "parcell": "post"}),
    ],
)
def test_terms_that_keep_the_signal(keywords, new):
    model = TextClassifier().fit(*keyword_data(keywords)).model_
    assert model.settings["cross_validation"]["macro_f1"] > 0.9
    assert model.predict(list(new)) == list(new.values())


def test_on_shuffled_labels_the_probabilities_stay_near_the_priors():
    texts, _ = write_texts(900, seed=1)
    for seed in range(3):
        labels = np.random.RandomState(seed).permutation([0] * 360 + [1] * 180 + [2] * 60)
        probabilities = TextClassifier().fit(texts[:600], labels).predict_proba(texts[600:])
        assert np.abs(probabilities - [0.6, 0.3, 0.1]).mean() < 0.015


@pytest.mark.parametrize("n_categories", [3, 40])
def test_probabilities_are_calibrated_on_new_documents(n_categories):
    texts, labels = write_texts(4000, n_categories, signal=0.15, length=20)
    model = TextClassifier(effort="quick").fit(texts[:2000], labels[:2000])
    scores = model.predict_proba(texts[2000:]).max(axis=1)
    right = model.predict(texts[2000:]) == np.array(labels[2000:])
    assert 0.2 < right.mean() < 0.9
    accuracies, means = calibration_curve(right, scores, n_bins=4, strategy="quantile")
    np.testing.assert_allclose(means, accuracies, atol=0.07)


def test_a_text_without_known_terms_does_not_look_sure(example_model):
    model = load_model(example_model)
    np.testing.assert_allclose(model.predict_proba(["", "ЖЮЯ 猫"]), 0.25, atol=1e-6)
    assert model.predict_proba(["zqxv wkjh", "xxyzzy qwrtp?", "ihre Größe"]).max() < 0.45
    assert model.predict_proba(["the", "I", "?"]).max() < 0.6
    assert model.predict_proba(["where is my parcel"]).max() > 0.7


def test_unknown_terms_lower_the_score_but_do_not_outvote_a_known_word():
    texts, labels = keyword_data({"common": ["sun", "sky", "sea"], "rare": ["ice"]}, 60)
    model = TextClassifier().fit(texts[:70], labels[:70]).model_
    (clean, sure), (noisy, unsure) = model.predict_with_scores(["ice", "ice " + "zqxjk " * 20])
    assert clean == noisy == "rare"
    assert unsure < 0.7 < sure


def test_test_labels_change_no_prediction_and_any_jobs_give_the_same_bytes(twcat):
    texts, labels = write_texts(150)
    models = set()
    for jobs, test_labels in ((1, labels[100:]), (3, labels[100:][::-1])):
        Path("corpus").mkdir(exist_ok=True)
        write_csv("corpus/train.csv", texts[:100], labels[:100])
        write_csv("corpus/test.csv", texts[100:], test_labels)
        twcat("train", "corpus", "-o", "m.twcat", "--jobs", jobs, "--no-cache")
        models.add(Path("m.twcat").read_bytes())
    assert len(models) == 1


def test_training_is_repeatable_and_needs_no_users_module_later(twcat):
    Path("once.py").write_text("def weight(s): return 1 / s.cf")
    for name in "ab":
        twcat("train", EXAMPLE, "-o", name, "--scheme", "once:weight", "--ngrams", 1)
    assert Path("a").read_bytes() == Path("b").read_bytes()
    Path("once.py").unlink()
    assert load_model("a").predict(["where is my parcel"]) == ["delivery"]


def test_train_finds_the_setting_that_the_data_needs(twcat):
    """Only the order of the words tells these categories apart."""
    texts, _ = write_texts(90, n_categories=1, length=4)
    endings = ["dog bites man", "man bites dog"] * 45
    twcat(
        "train",
        write_csv("data.csv", map("{} {}".format, texts, endings), endings),
        "-o",
        "m.twcat",
    )
    settings = load_model("m.twcat").settings
    assert settings["ngrams"] == 2
    assert settings["cross_validation"]["macro_f1"] > 0.95


@pytest.mark.parametrize(
    "options",
    [
        ["--classifier", "knn", "-C", 2],
        ["--classifier", "svm-linear", "--class-weight", "balanced"],
    ],
)
def test_an_option_that_the_classifier_lacks(twcat, options):
    assert (
        f"does not apply to the classifier {options[1]}"
        in twcat("train", EXAMPLE, "-o", "m", *options, code=2).stderr
    )


@pytest.mark.parametrize(
    ("options", "fixed"),
    [
        (["--scheme", "ICF"], {"scheme": "tf.icf"}),
        (["--scheme", "tf.rf@sqrt"], {"scheme": "tf.rf@sqrt", "tf": "sqrt"}),
        (["--classifier", "centroid"], {"classifier": "centroid"}),
        (["--classifier", "nb", "--tf", "binary"], {"classifier": "naive-bayes", "tf": "binary"}),
        (["-C", 3, "--class-weight", "none"], {"c": 3, "class_weight": "none"}),
        (["--ngrams", 3, "--characters", 0], {"ngrams": 3, "view": "words"}),
        (["--ngrams", 1, "--characters", 0], {"ngrams": 1}),
    ],
)
def test_an_option_fixes_what_it_names_in_every_member(twcat, options, fixed):
    twcat("train", EXAMPLE, "-o", "m.twcat", "--folds", 2, *options)
    settings = load_model("m.twcat").settings
    assert all(member.items() >= fixed.items() for member in settings["members"])
    assert (settings | {"view": "words"}).items() >= fixed.items()


def test_settings_keep_the_keys_of_the_first_release(example_model):
    old = load_model(ROOT / "tests/stored/c6d790a/searched.twcat").settings
    new = load_model(example_model).settings
    assert {key: type(new[key]) for key in old} == {key: type(value) for key, value in old.items()}
    assert new["cross_validation"].keys() == old["cross_validation"].keys()


def test_a_member_that_earns_nothing_is_dropped():
    """Character n-grams cannot see the order of words."""
    texts, _ = write_texts(600, n_categories=1, length=4)
    endings = ["dog bites man", "man bites dog"] * 300
    model = TextClassifier().fit(list(map("{} {}".format, texts, endings)), endings).model_
    assert {(member["view"], member.get("ngrams")) for member in model.settings["members"]} == {
        ("words", 2)
    }


def test_work_beyond_the_budget_is_screened_on_a_sample(twcat, monkeypatch):
    small = candidates.EFFORTS["normal"]._replace(held_out=100, work=4e5)
    monkeypatch.setitem(candidates.EFFORTS, "normal", small)
    texts, labels = write_texts(1500, signal=0.3)
    result = twcat("train", write_csv("data.csv", texts[:1200], labels[:1200]), "-o", "m.twcat")
    assert re.search(
        r"on a sample of 19\d documents in 3 categories, and kept [1-7] ", result.stderr
    )
    assert "on 200 of the documents" in result.stdout
    assert np.mean(np.array(load_model("m.twcat").predict(texts[1200:])) == labels[1200:]) > 0.9


def test_hundreds_of_categories_need_no_dense_table():
    texts, labels = write_texts(2400, 400, n_terms=3000, length=12, signal=0.8)
    texts = [f"{text} only{row}a only{row}b" for row, text in enumerate(texts)]
    classifier = TextClassifier(effort="quick", characters=0, folds=3, jobs=1)
    model = classifier.fit(texts, labels).model_
    n_cells = len(model.categories) * len(model.vocabulary.terms["words"])
    assert all(member.fitted.coefficients.nnz < n_cells / 5 for member in model.members)
    assert classifier.score(texts, labels) > 0.95


def test_max_size_prunes_and_reports_the_cost(twcat):
    texts, labels = write_texts(900, signal=0.3)
    write_csv("data.csv", texts[:600], labels[:600])
    twcat("train", "data.csv", "-o", "whole.twcat")
    limit = Path("whole.twcat").stat().st_size / 4
    result = twcat("train", "data.csv", "-o", "small.twcat", "--max-size", limit / 1e6)
    assert 0.7 * limit < Path("small.twcat").stat().st_size <= limit
    assert "held-out documents, pruning changed macro-F1" in result.stdout
    whole, small = (
        np.mean(np.array(load_model(name).predict(texts[600:])) == labels[600:])
        for name in ("whole.twcat", "small.twcat")
    )
    assert small > whole - 0.03
    too_small = ("train", "data.csv", "-o", "none.twcat", "--max-size", 0.001)
    advice = twcat(*too_small, code=2).stderr
    twcat(*too_small[:-1], advice.partition("--max-size to ")[2].split()[0])
    assert "cannot be pruned" in twcat(*too_small, "--classifier", "knn", code=2).stderr


def test_training_needs_no_writable_cache(twcat):
    Path("file").touch()  # permissions do not bind root, but nobody can make a folder under a file
    result = twcat("train", EXAMPLE, "-o", "m.twcat", "--effort", "quick", "--cache-dir", "file/x")
    assert "cannot resume" in result.stderr


def test_a_killed_search_resumes_to_the_same_bytes(twcat):
    write_csv("data.csv", *write_texts(3000, 20))
    with subprocess.Popen([*TWCAT, "train", "data.csv", "-o", "m.twcat", "-j", "1"]) as process:
        while process.poll() is None and len(list(Path("cache").rglob("*.twcat-cache"))) < 5:
            time.sleep(0.005)
        process.kill()
    assert not Path("m.twcat").exists()
    assert " cached." in twcat("train", "data.csv", "-o", "m.twcat").stderr
    twcat("train", "data.csv", "-o", "fresh.twcat", "--no-cache")
    assert Path("m.twcat").read_bytes() == Path("fresh.twcat").read_bytes()
    assert "0 fits computed" in twcat("train", "data.csv", "-o", "m.twcat").stderr


@pytest.mark.parametrize("classifier", [None, "svm-rbf", "knn"])
@pytest.mark.parametrize(
    ("texts", "labels"),
    [
        (["red apple", "green apple", "fast car"], "aab"),
        (["same", "same", "same"], "aab"),
        (["word", "", "", ""], "abab"),
    ],
)
def test_the_smallest_data_gives_a_model(texts, labels, classifier):
    model = TextClassifier(classifier=classifier).fit(texts, list(labels))
    np.testing.assert_allclose(model.predict_proba([*texts, "new"]).sum(axis=1), 1)


def test_a_few_documents_that_share_no_word_are_still_learnt():
    texts = ["red apple", "ripe pear", "sweet plum", "fast car", "old bus", "big van"]
    assert TextClassifier().fit(texts, [0, 0, 0, 1, 1, 1]).score(texts, [0, 0, 0, 1, 1, 1]) == 1
