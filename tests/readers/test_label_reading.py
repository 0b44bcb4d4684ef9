"""Test labels that are numbers, that look alike, or that come several to a document."""

import json

import pyarrow
import pytest
from pyarrow import parquet
from reading_support import (
    ROWS,
    format_lines,
    has_notice,
    read,
    to_csv,
    to_json_lines,
    to_objects,
    write,
)

from twcat.readers.multilabel import find_separator

TEXTS = [text for text, _ in ROWS]
LISTS = [["food", "cheap"], ["travel"], ["food"], ["cheap", "travel"]] * 2


def make_rows(form):
    """Return `(text, label cell)` rows, where `form` writes a list of labels as a cell."""
    return [(text, form(labels)) for text, labels in zip(TEXTS, LISTS, strict=True)]


def test_numbers_in_json_are_one_label_each():
    numbers = ["1.0", "1", "2.00", "1e1", "-1.0", "1.5", "1.50", "NaN"]
    corpus = read(write("".join(f'{{"text": "a b", "label": {n}}}\n' for n in numbers), "a.jsonl"))
    assert corpus.labels == ["1", "1", "2", "10", "-1", "1.5", "1.5"]
    assert (corpus.facts["unlabelled"], {type(label) for label in corpus.labels}) == (1, {str})


def test_numbers_in_parquet_are_one_label_each():
    parquet.write_table(
        pyarrow.table({"text": TEXTS[:4], "label": [1.0, 0.0, None, 2.5]}), "a.parquet"
    )
    assert read("a.parquet").labels == ["1", "0", "2.5"]


@pytest.mark.parametrize(
    ("written", "expected"),
    [("+1 1 1.0 -1", "1 1 1 -1"), ("+1 -1 +1 -1", "+1 -1 +1 -1")],
)
def test_signs_in_svmlight(written, expected):
    path = write("".join(f"{label} 1:2\n" for label in written.split()), "a.svm")
    assert read(path).labels == expected.split()


def test_a_test_part_takes_the_spelling_of_the_training_part():
    train, test = (
        [("some words", x) for x in xs] for xs in (["1", "2", "007"], ["1.0", "+2", "7"])
    )
    path = write({"train.csv": to_csv(train), "test.csv": to_csv(test)})
    for corpus in (read(path), read(path / "train.csv", test=str(path / "test.csv"))):
        assert corpus.labels == ["1", "2", "007", "1", "2", "7"]


def test_near_identical_labels_are_named_and_kept():
    corpus = read(write(to_csv([*ROWS, ("a bun", "food."), ("a tart", "ｆｏｏｄ")]), "a.csv"))
    assert len(set(corpus.labels)) == 4
    assert has_notice(corpus, "'food' and 'food.' and 'ｆｏｏｄ'")


def make_fasttext(separator):
    """Return the multi-label rows as fastText lines, with `separator` between the labels."""
    return format_lines(
        make_rows(lambda xs: separator.join(f"__label__{x}" for x in xs)), "{label} {text}"
    )


def format_flags(labels):
    """Return a list of labels as three comma-separated 0/1 cells."""
    return ",".join(str(int(name in labels)) for name in ("cheap", "food", "travel"))


MULTI_LABEL = {
    "comma.csv": format_lines(make_rows(", ".join), '"{text}","{label}"', "text,tags\n"),
    "bar.tsv": format_lines(make_rows("|".join)),
    "pandas.csv": format_lines(make_rows(str), '"{text}","{label}"', "text,labels\n"),
    "numpy.csv": format_lines(
        make_rows(lambda xs: str(xs).replace(",", "")), '"{text}",{label}', "text,y\n"
    ),
    "tuples.csv": format_lines(make_rows(tuple), '"{text}","{label}"', "text,labels\n"),
    "sets.csv": format_lines(
        make_rows(lambda xs: str(set(xs))), '"{text}","{label}"', "text,labels\n"
    ),
    "unquoted.tsv": format_lines(make_rows(lambda xs: f"[{', '.join(xs)}]"), head="text\tlabels\n"),
    "stacked.csv": format_lines(make_rows("\n".join), '"{text}","{label}"', "text,labels\n"),
    "crosses.csv": format_lines(
        make_rows(lambda xs: format_flags(xs).replace("1", "x").replace("0", "")),
        '"{text}",{label}',
        "comment,cheap,food,travel\n",
    ),
    "spaced.txt": make_fasttext(" "),
    "joined.txt": make_fasttext(","),
    "glued.txt": make_fasttext(""),
    "prefixed.tsv": format_lines(make_rows(lambda xs: " ".join(f"__label__{x}" for x in xs))),
    "lists.json": json.dumps([{"text": text, "intents": xs} for text, xs in make_rows(list)]),
    "lists.jsonl": to_json_lines(to_objects(make_rows(list))),
    "columns.csv": format_lines(
        make_rows(format_flags), '"{text}",{label}', "comment,cheap,food,travel\n"
    ),
    "labels.svm": format_lines(make_rows(",".join), "{label} 1:2"),
    "columns.arff": "@relation r\n@attribute word numeric\n"
    + "".join(f"@attribute {name} {{0,1}}\n" for name in ("cheap", "food", "travel"))
    + format_lines(make_rows(format_flags), "2,{label}", "@data\n"),
}


@pytest.mark.parametrize("name", [*MULTI_LABEL, "lists.parquet"])
def test_multi_label_data_gives_each_document_its_labels(name):
    if name in MULTI_LABEL:
        write(MULTI_LABEL[name], name)
    else:
        parquet.write_table(pyarrow.Table.from_pylist(to_objects(make_rows(list))), name)
    assert list(map(sorted, read(name).label_lists)) == list(map(sorted, LISTS))
    labels = read(name, label_separator="none").labels
    assert len(set(labels)) == 4
    assert all(x in label for label, xs in zip(labels, LISTS, strict=True) for x in xs)


@pytest.mark.parametrize(
    "labels",
    [
        ["Home, Garden", "Toys", "Books"],
        ["Home, Garden", "Home, Kitchen", "Home", "Toys"],
        ["news|local", "news|world", "sport|local", "sport|world"],
        ["1", "1,5", "2", "2,5", "5"],
        ["very good", "very bad", "good", "bad"],
        ["Sci/Tech", "World", "C", "C++"],
    ],
)
def test_a_separator_inside_one_label(labels):
    assert find_separator(labels) is None


def test_a_requested_separator_needs_no_evidence():
    path = write(
        format_lines([("a bun", "food~cheap"), ("a bus", "travel")], head="text\tlabel\n"), "a.tsv"
    )
    assert read(path).labels == ["food~cheap", "travel"]
    assert read(path, label_separator="~").label_lists == [("food", "cheap"), ("travel",)]


def test_columns_with_one_mark_a_row_are_categories():
    rows = [(text, "1,0" if label == "food" else "0,1") for text, label in ROWS]
    corpus = read(write(format_lines(rows, '"{text}",{label}', "text,food,travel\n"), "a.csv"))
    assert corpus.labels == [label for _, label in ROWS]
