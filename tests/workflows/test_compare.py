import ntpath
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import twcat as library
from support import EXAMPLE, read_csv, snapshot, write_csv, write_texts
from twcat.text.settings import RICH_TERMS
from twcat.workflows import compare_budget

QUICK = ["--scheme", "tf.icf", "--classifier", "centroid"]


@pytest.fixture
def single_words(monkeypatch):
    monkeypatch.setitem(compare_budget._BUDGETS, "normal", 0)


def test_small_data_is_compared_on_all_terms_unless_options_say_otherwise(twcat):
    def terms(*options):
        twcat("compare", EXAMPLE, *QUICK, *options)
        return yaml.safe_load(Path("results/example/config.yaml").read_text("utf-8"))["terms"]

    assert terms().items() >= RICH_TERMS.items()
    assert terms("--characters", 0).items() >= (RICH_TERMS | {"characters": 0}).items()


def test_large_data_is_sampled_and_the_config_repeats_that(twcat, monkeypatch):
    monkeypatch.setitem(compare_budget.SAMPLE_LIMITS, "normal", {"documents": 100, "categories": 5})
    write_csv("data.csv", *write_texts(600, 12))
    stdout = twcat("compare", "data.csv", *QUICK).stdout
    assert "On a sample: 100 of the 600 documents, in 5 of the 12 categories." in stdout
    twcat("verify", "results/data/config.yaml", "--tolerance", 0)
    assert "sample" not in twcat("compare", "data.csv", *QUICK, "--effort", "thorough").stdout


def test_naming_numbered_labels_moves_no_score(twcat):
    texts, labels = write_texts(90, signal=0.1)
    write_csv("data.csv", texts, [label[-1] for label in labels])
    Path("names.txt").write_text("zebra\nant\nmole\n")
    twcat("compare", "data.csv", *QUICK, "--out", "numbered")
    twcat("compare", "data.csv", *QUICK, "--out", "named", "--labels", "names.txt")
    assert read_csv("named/data/scores.csv") == read_csv("numbered/data/scores.csv")
    twcat("verify", "named/data/config.yaml", "--results", "named")


def test_the_written_config_repeats_the_run(twcat):
    stdout = twcat("compare", EXAMPLE, *QUICK, "--ngrams", 2, "--out", "first").stdout
    assert "Recommendation: " in stdout
    twcat("run", "first/example/config.yaml", "--out", "second", "--no-cache")
    first = snapshot("first/example")
    assert first.pop("config.yaml") and first.pop("report.html")
    assert first == snapshot("second/example")


def test_shuffled_labels_give_chance_level_and_no_winner(single_words):
    texts, labels = write_texts(240)
    schemes = ["tf.chi2", "tf.rf", "tf.igm"]
    results = [
        library.compare(
            texts, np.random.RandomState(seed).permutation(labels), schemes=schemes, jobs=1
        )
        for seed in range(12)
    ]
    at_chance = [result for result in results if result.outcome == "chance"]
    assert len(at_chance) >= 11  # a test at level 0.05 errs now and then
    assert not any(row["verdict"] for result in at_chance for row in result.ranking)
    assert "winner" not in [result.outcome for result in results]
    # Weights fitted outside the folds would have learnt the shuffled labels.
    mean = np.mean([row["micro_f1"] for result in results for row in result.ranking])
    assert mean == pytest.approx(1 / 3, abs=0.025)


def test_duplicates_do_not_leak_across_folds():
    texts, labels = write_texts(90)
    shuffled = list(np.random.RandomState(0).permutation(labels))
    assert (
        library.compare(texts * 4, shuffled * 4, schemes=["tf"], classifiers=["knn"]).outcome
        == "chance"
    )


def test_a_real_winner_is_found_and_functions_get_the_full_comparison():
    texts, labels = write_texts(600, signal=0.12)

    def rarest_only(s):
        return s.df == 1

    result = library.compare(
        texts, labels, schemes=[rarest_only, lambda s: s.a / s.df, "tf.chi2"], classifiers=["knn"]
    )
    verdicts = {row["scheme"].rpartition(":")[2]: row["verdict"] for row in result.ranking}
    assert (verdicts["rarest_only"], verdicts["tf.chi2"], len(verdicts)) == ("worse", "better", 4)
    assert (result.outcome, result.scheme) == ("winner", result.ranking[0]["scheme"])
    assert not list(Path().iterdir())


def test_a_scheme_from_a_module(twcat):
    Path("own_icf.py").write_text(
        "import numpy as np\ndef icf(s): return np.log(1 + s.n_categories / s.cf)"
    )
    twcat("compare", EXAMPLE, *QUICK, "--scheme", "own_icf:icf")
    scores = {row["scheme"]: row["macro_f1"] for row in read_csv("results/example/comparison.csv")}
    assert scores["own_icf:icf"] == scores["tf.icf"] != scores["tf.idf"]
    assert (
        "cannot load the scheme own_icf:nope"
        in twcat("compare", EXAMPLE, "--scheme", "own_icf:nope", code=2).stderr
    )


def test_a_test_file_with_an_unseen_label(twcat):
    texts, labels = write_texts(120)
    write_csv("train.csv", texts[:90], labels[:90])
    write_csv("test.csv", texts[90:], [*labels[90:-1], "new"])
    result = twcat("compare", "train.csv", "--test", "test.csv", *QUICK)
    assert "not seen in training count as errors: 'new'" in result.stderr
    assert "on 30 documents (the test part)" in result.stdout


def test_a_category_with_one_document(twcat):
    texts, labels = write_texts(60)
    write_csv("data.csv", texts, ["lone", *labels[1:]])
    classifiers = [
        word
        for name in ("svm-rbf", "svm-linear", "svm-ovr", "knn")
        for word in ("--classifier", name)
    ]
    result = twcat("compare", "data.csv", *QUICK, *classifiers)
    assert "only one document: 'lone'" in result.stderr
    assert "Recommendation" in result.stdout


def test_the_smallest_data_still_gives_a_result(twcat):
    write_csv("data.csv", ["red apple", "green apple", "fast car"], ["fruit", "fruit", "car"])
    assert "No winner" in twcat("compare", "data.csv").stdout
    twcat("train", "data.csv", "-o", "m.twcat")


@pytest.mark.parametrize("command", [["compare"], ["train", "-o", "m.twcat"]])
@pytest.mark.parametrize(
    ("texts", "labels", "message"),
    [
        (["some words", "more words"], "aA", "a single category"),
        ([" ", "\u200b", "", "\t"], "abab", "no usable terms"),
    ],
)
def test_data_that_allows_no_result(twcat, command, texts, labels, message):
    assert message in twcat(*command, write_csv("data.csv", texts, labels), code=2).stderr


def test_one_document_a_category_leaves_nothing_to_compare_on(twcat):
    data = write_csv("data.csv", ["some words", "more words"], "ab")
    assert "a label of its own" in twcat("compare", data, code=2).stderr


def test_texts_without_spaces(twcat):
    rng = np.random.RandomState(0)
    pools = {"動物": "猫犬鳥魚馬のは", "อาหาร": "กขคงจดต"}
    labels = list(pools) * 20
    texts = ["".join(rng.choice(list(pools[label]), 12)) for label in labels]
    assert library.compare(texts, labels, schemes=["tf"]).ranking[0]["macro_f1"] == 1


def test_the_line_to_ship_is_plain_train_on_the_data_as_it_was_read(twcat):
    shutil.copy(EXAMPLE, "my texts.csv")
    stdout = twcat("compare", "my texts.csv", *QUICK, "--label", "label", "--stem").stdout
    assert "Recommendation: Too few documents to tell" in stdout
    assert "To train a model: twcat train 'my texts.csv' --label label -o model.twcat\n" in stdout


def test_frames_with_gaps_give_what_the_command_line_gives(twcat):
    texts, labels = write_texts(60)
    frame = pd.DataFrame({"text": texts, "label": [int(label[-1]) for label in labels]})
    frame = frame.convert_dtypes().set_axis(range(60, 0, -1))
    frame.loc[3, "text"] = frame.loc[[5, 9], "label"] = pd.NA
    frame.to_csv("data.csv", index=False)
    assert "left out 2 unlabelled" in twcat("compare", "data.csv", *QUICK).stderr
    for column in (frame["label"], frame[["label"]].astype(float)):
        result = library.compare(
            frame[["text"]],
            column,
            schemes=pd.DataFrame({"scheme": ["tf.icf"]}),
            classifiers=pd.Series(["centroid"]),
            folds=np.int64(5),
            seed=np.int64(0),
            jobs=np.int64(1),
        )
        assert result.to_frame().equals(library.load_results("results/data")["comparison"])


def test_counts_give_what_their_texts_give(single_words):
    texts, labels = write_texts(60)
    options = {"schemes": "tf.icf", "classifiers": "centroid"}
    counts = [None, *(Counter(text.split()) for text in texts[1:])]
    assert library.compare(counts, labels, **options) == library.compare(
        ["", *texts[1:]], labels, **options
    )


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["one text"], "1 text and 2 labels"),
        (["a text", {"term": 1}], "both texts and counts"),
        (pd.DataFrame({"title": ["a", "b"], "body": ["c", "d"]}), "the columns title, body"),
    ],
)
def test_wrong_texts_from_python(texts, message):
    with pytest.raises(library.TwcatError, match=message):
        library.compare(texts, ["a", "b"])


def test_data_on_another_drive_is_named_by_its_whole_path(twcat, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("os.path.relpath", lambda *_: ntpath.relpath("D:/data", "C:/results"))
        twcat("compare", EXAMPLE, *QUICK)
    assert EXAMPLE.as_posix() in Path("results/example/config.yaml").read_text("utf-8")
    twcat("verify", "results/example/config.yaml")
