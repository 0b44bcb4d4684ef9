"""Test how lists, arrays, Series and frames are converted to texts and labels."""

import itertools
import subprocess
import sys
from collections import Counter
from copy import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix

from twcat import TwcatError
from twcat.readers.in_memory import build_corpus, to_documents, to_labels

CONTAINERS = {
    "list": list,
    "generator": iter,
    "array": lambda values: np.array(values, dtype=object),
    "column": lambda values: np.array(values, dtype=object)[:, None],
    "series": lambda values: pd.Series(values, index=[7, 7, 0]),
    "nullable": lambda values: pd.Series(values).convert_dtypes(),
    "categorical": pd.Categorical,
    "index": pd.Index,
    "frame": lambda values: pd.DataFrame({"name": values}),
    "categorical frame": lambda values: pd.DataFrame({"name": values}, dtype="category"),
    "arrow": lambda values: pytest.importorskip("pyarrow").array(values),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_its_values(name):
    hold = CONTAINERS[name]
    assert list(to_documents(hold(["red apple", None, "nan"]))) == ["red apple", "", "nan"]
    assert to_labels(hold(["1.0", None, "NA"])) == ["1.0", "", "NA"]
    assert to_labels(hold([1, None, 20])) == ["1", "", "20"]


@pytest.mark.parametrize(
    "missing", [None, np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT"), np.ma.masked]
)
def test_missing_values(missing):
    assert list(to_documents([missing])) == to_labels([missing]) == [""]


def test_the_spelling_of_labels():
    labels = [1.0, np.float32(2), np.int8(3), 0.5, np.float32(0.1), np.inf, True, b"a", ["b"], "01"]
    assert to_labels(labels) == ["1", "2", "3", "0.5", "0.1", "inf", "True", "a", "b", "01"]


def test_documents_are_lazy_and_counts_pass_through():
    counts = Counter(apple=2)
    assert next(to_documents(itertools.repeat(counts))) is counts


@pytest.mark.parametrize("read", [to_documents, to_labels])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("one text", "one string"),
        ({"text": ["a", "b"]}, "one mapping"),
        (pd.DataFrame({"text": ["a"], "label": ["b"]}), "the columns text, label"),
        (csr_matrix((3, 2)), r"shape \(3, 2\)"),
        (Path("data.csv"), "Read the file"),
        (None, "got None"),
    ],
)
def test_what_is_not_one_column_is_refused_at_once(read, values, message):
    with pytest.raises(TwcatError, match=message):
        read(values)


@pytest.mark.parametrize("wrong", [3, b"bytes", ["two", "words"], {"text": "a record"}])
def test_a_wrong_text_is_named_by_its_position(wrong):
    with pytest.raises(TwcatError, match="at position 1"):
        list(to_documents(["fine", wrong]))


def test_several_labels_are_not_taken_for_one():
    with pytest.raises(TwcatError, match=r"one label.*position 1"):
        to_labels(["a", ["a", "b"]])


def test_pandas_is_not_imported():
    script = (
        "import sys; from twcat.readers.in_memory import to_labels; "
        "assert to_labels([None, 1.0]) == ['', '1'] and 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


MARKS = np.array([[1, 0, 1], [0, 0, 0], [0, 1, 0]])


@pytest.mark.parametrize("merge_spellings", [True, False])
@pytest.mark.parametrize(
    "labels",
    [
        [["0", "2"], [], ["1"]],
        iter([{2, 0}, set(), {1}]),
        [(0, 2, 0), (), 1],
        pd.Series([np.array([0, 2]), np.array([]), np.array([1.0])], index=[5, 5, 0]),
        MARKS,
        MARKS.tolist(),
        MARKS.astype(bool),
        csr_matrix(MARKS),
        pd.DataFrame(MARKS).convert_dtypes(),
    ],
)
def test_several_labels_in_any_form(labels, merge_spellings):
    corpus = build_corpus(["a", "b", "c"], copy(labels), "fit", merge_spellings)
    assert corpus.label_lists == [("0", "2"), (), ("1",)]
    assert corpus.labels == ["0|2", "", "1"]


def test_a_frame_names_its_labels_and_a_missing_value_is_not_an_empty_list():
    frame = pd.DataFrame(MARKS, columns=["x", "y", "z"])
    assert build_corpus(list("abc"), frame, "fit").label_lists == [("x", "z"), (), ("y",)]
    corpus = build_corpus(list("abc"), [["x", "y"], None, []], "fit")
    assert (corpus.documents, corpus.label_lists) == (["a", "c"], [("x", "y"), ()])


def test_lists_of_one_label_are_single_label_data_unless_lists_are_expected():
    assert build_corpus(["a", "b"], [["x"], ["y"]], "fit") == build_corpus(
        ["a", "b"], ["x", "y"], "fit"
    )
    assert build_corpus(["a", "b"], ["x", "y"], "fit", multilabel=True).label_lists == [
        ("x",),
        ("y",),
    ]
