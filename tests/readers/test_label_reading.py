"""Labels that are numbers, that look alike, or that come several to a document."""

import json

import pyarrow
import pytest
from pyarrow import parquet
from reading_support import ROWS, csv_text, json_lines, lines, objects, read, says, write

from twcat.readers.multilabel import find_separator

TEXTS = [text for text, _ in ROWS]
LISTS = [["food", "cheap"], ["travel"], ["food"], ["cheap", "travel"]] * 2


def labelled(form):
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
    path = write({"train.csv": csv_text(train), "test.csv": csv_text(test)})
    for corpus in (read(path), read(path / "train.csv", test=str(path / "test.csv"))):
        assert corpus.labels == ["1", "2", "007", "1", "2", "7"]


def test_near_identical_labels_are_named_and_kept():
    corpus = read(write(csv_text([*ROWS, ("a bun", "food."), ("a tart", "ｆｏｏｄ")]), "a.csv"))
    assert len(set(corpus.labels)) == 4
    assert says(corpus, "'food' and 'food.' and 'ｆｏｏｄ'")


def fasttext(joint):
    return lines(labelled(lambda xs: joint.join(f"__label__{x}" for x in xs)), "{label} {text}")


def flags(labels):
    return ",".join(str(int(name in labels)) for name in ("cheap", "food", "travel"))


MULTI_LABEL = {
    "comma.csv": lines(labelled(", ".join), '"{text}","{label}"', "text,tags\n"),
    "bar.tsv": lines(labelled("|".join)),
    "pandas.csv": lines(labelled(str), '"{text}","{label}"', "text,labels\n"),
    "numpy.csv": lines(
        labelled(lambda xs: str(xs).replace(",", "")), '"{text}",{label}', "text,y\n"
    ),
    "tuples.csv": lines(labelled(tuple), '"{text}","{label}"', "text,labels\n"),
    "sets.csv": lines(labelled(lambda xs: str(set(xs))), '"{text}","{label}"', "text,labels\n"),
    "unquoted.tsv": lines(labelled(lambda xs: f"[{', '.join(xs)}]"), head="text\tlabels\n"),
    "stacked.csv": lines(labelled("\n".join), '"{text}","{label}"', "text,labels\n"),
    "crosses.csv": lines(
        labelled(lambda xs: flags(xs).replace("1", "x").replace("0", "")),
        '"{text}",{label}',
        "comment,cheap,food,travel\n",
    ),
    "spaced.txt": fasttext(" "),
    "joined.txt": fasttext(","),
    "glued.txt": fasttext(""),
    "prefixed.tsv": lines(labelled(lambda xs: " ".join(f"__label__{x}" for x in xs))),
    "lists.json": json.dumps([{"text": text, "intents": xs} for text, xs in labelled(list)]),
    "lists.jsonl": json_lines(objects(labelled(list))),
    "columns.csv": lines(labelled(flags), '"{text}",{label}', "comment,cheap,food,travel\n"),
    "labels.svm": lines(labelled(",".join), "{label} 1:2"),
    "columns.arff": "@relation r\n@attribute word numeric\n"
    + "".join(f"@attribute {name} {{0,1}}\n" for name in ("cheap", "food", "travel"))
    + lines(labelled(flags), "2,{label}", "@data\n"),
}


@pytest.mark.parametrize("name", [*MULTI_LABEL, "lists.parquet"])
def test_multi_label_data_gives_each_document_its_labels(name):
    if name in MULTI_LABEL:
        write(MULTI_LABEL[name], name)
    else:
        parquet.write_table(pyarrow.Table.from_pylist(objects(labelled(list))), name)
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


def test_a_separator_that_is_told_needs_no_evidence():
    path = write(
        lines([("a bun", "food~cheap"), ("a bus", "travel")], head="text\tlabel\n"), "a.tsv"
    )
    assert read(path).labels == ["food~cheap", "travel"]
    assert read(path, label_separator="~").label_lists == [("food", "cheap"), ("travel",)]


def test_columns_with_one_mark_a_row_are_categories():
    rows = [(text, "1,0" if label == "food" else "0,1") for text, label in ROWS]
    corpus = read(write(lines(rows, '"{text}",{label}', "text,food,travel\n"), "a.csv"))
    assert corpus.labels == [label for _, label in ROWS]
