import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support import read_csv
from tables import QUICK, customers, drifting, saved
from twcat import load_model
from twcat.experiment.preprocess import DatasetSpec, build_dataset
from twcat.experiment.splits import fold_splits, weights_to_repeats
from twcat.readers.corpus import Corpus
from twcat.text.settings import TokenizerSettings

COMPARE = ("--scheme", "tf.idf", "--classifier", "centroid", "-j", 1)


def estimate(twcat, data, *options):
    stderr = twcat("train", data, *options, "-o", "m", *QUICK).stderr
    return load_model("m").settings["cross_validation"]["micro_f1"], stderr


def compared(twcat, data, *options):
    twcat("compare", data, *COMPARE, *options)
    (row,) = read_csv(f"results/{Path(data).stem}/comparison.csv")
    return row


def test_a_group_is_noticed_and_then_the_estimate_holds(twcat):
    data = saved(customers(0), "train.csv")
    rosy, stderr = estimate(twcat, data)
    assert rosy > 0.95 and "--group customer" in stderr
    honest, stderr = estimate(twcat, data, "--group", "customer")
    new = twcat("evaluate", "m", saved(customers(100), "new.csv"), "--format", "json").stdout
    assert abs(honest - json.loads(new)["micro_f1"]) < 0.15 and "--group" not in stderr


def test_compare_and_its_config_keep_a_group_in_one_fold(twcat):
    data = saved(customers(0), "train.csv")
    assert float(compared(twcat, data)["micro_f1"]) > 0.95
    row = compared(twcat, data, "--group", "customer")
    assert float(row["micro_f1"]) < 0.7
    assert "group: customer" in Path("results/train/config.yaml").read_text()
    twcat("verify", "results/train/config.yaml")


def test_audit_does_not_let_a_group_vouch_for_itself(twcat):
    data = saved(customers(0), "train.csv")
    alone, grouped = (
        twcat("audit", data, *x, *QUICK).stdout for x in ((), ("--group", "customer"))
    )
    assert alone.count("\n") < 10 and grouped.count("\n") > 100


def test_a_group_is_one_piece_of_evidence(twcat):
    twcat("train", saved(customers(0), "train.csv"), "-o", "m", *QUICK)
    new = customers(100, rows_each=16)
    new["text"] = new["text"].str.replace("name1", "name").str.replace("name0", "name")

    def width(*options):
        found = twcat("evaluate", "m", saved(new, "new.csv"), *options, "--format", "json").stdout
        return json.loads(found)["micro_f1_high"] - json.loads(found)["micro_f1_low"]

    assert width("--group", "customer") > 2.5 * width()


def test_with_time_later_rows_are_scored_from_earlier_ones(twcat):
    data = saved(drifting(), "news.csv")
    assert estimate(twcat, data)[0] > 0.95 and estimate(twcat, data, "--time", "sent")[0] < 0.65
    assert float(compared(twcat, data, "--time", "sent")["micro_f1"]) < 0.65
    assert "earliest" in twcat("audit", data, "--time", "sent", *QUICK).stderr


@pytest.mark.parametrize("seed", range(5))
def test_no_fold_trains_on_its_own_time_or_group(seed):
    rng = np.random.RandomState(seed)
    times, groups = rng.randint(20, size=200), rng.randint(150, size=200)
    corpus = Corpus(["a b"] * 200, ["x", "y"] * 100, times=times.tolist(), groups=groups.tolist())
    dataset = build_dataset(corpus, DatasetSpec(tokenizing=TokenizerSettings(single_letters=True)))
    splits = fold_splits(dataset, np.arange(200), groups, 4, rng)
    assert len(splits) == 4
    for split in splits:
        assert times[split.train].max() < times[split.test].min()
        assert not set(groups[split.train]) & set(groups[split.test])


@pytest.mark.parametrize("classifier", ["blend", "centroid", "knn", "svm-linear"])
@pytest.mark.parametrize("heavy", ["yes", "no"])
def test_the_heavier_documents_decide_a_disputed_word(twcat, classifier, heavy):
    rows = [(f"{label}word and w{n}", label, 1) for n in range(30) for label in ("yes", "no")]
    rows += [
        (f"disputed and {label}{n}x", label, 6 if label == heavy else 1)
        for n in range(10)
        for label in ("yes", "no")
    ]
    data = saved(pd.DataFrame(rows, columns=["text", "label", "trust"]), "train.csv")
    twcat("train", data, "--weight", "trust", "--classifier", classifier, "-o", "m", *QUICK)
    assert load_model("m").predict(["disputed and"]) == [heavy]


def test_weights_as_copies():
    assert weights_to_repeats(np.array([1.0, 3.0, 2.0])).tolist() == [1, 3, 2]
    assert weights_to_repeats(np.array([0.5, 0.25, 1.0])).tolist() == [2, 1, 4]
    assert weights_to_repeats(np.array([1.0, 1e6])).tolist() == [1, 8]


@pytest.mark.parametrize(("option", "cell"), [("--time", "soon"), ("--weight", "-1")])
def test_a_bad_time_or_weight_is_named_with_its_place(twcat, option, cell):
    frame = customers(0).assign(side=[str(n) for n in range(360)])
    frame.iloc[6, -1] = cell
    stderr = twcat("train", saved(frame, "t.csv"), option, "side", "-o", "m", code=2).stderr
    assert "t.csv, column 'side', document 7" in stderr and repr(cell) in stderr
