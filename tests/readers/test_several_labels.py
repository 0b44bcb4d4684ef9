"""Test multi-label data: documents without labels, test files, and ambiguous cells."""

import json

import pytest
from reading_support import ROWS, format_lines, has_notice, make_origin, read, to_json_lines, write

from twcat import TwcatError
from twcat.corpora.catalog import find_local_copy

TEXTS = [text for text, _ in ROWS]
JOINED = ["a|b", "a", "b", "b|c", "c"]


def write_table(cells, name="a.tsv", head="text\tlabels\n"):
    """Write a TSV file with these cells after the texts, and return the path."""
    return write(format_lines(zip(TEXTS, cells, strict=False), head=head), name)


def test_an_empty_cell_is_a_document_without_labels():
    corpus = read(write_table([*JOINED, ""]))
    assert (corpus.label_lists[-1], corpus.facts["without_labels"]) == ((), 1)
    assert has_notice(corpus, "kept 1 document with no label")
    assert has_notice(corpus, "treated '|' as a separator between labels")


def test_beside_an_empty_list_an_empty_cell_is_unlabelled():
    corpus = read(write_table(["['a', 'b']", "[]", "", "['b']"]))
    assert (corpus.label_lists, corpus.facts["unlabelled"]) == ([("a", "b"), (), ("b",)], 1)


def test_a_part_without_any_label_is_left_out():
    files = {
        "train.tsv": write_table(JOINED).read_text(),
        "test.tsv": "text\tlabels\nsome words\t\n",
    }
    corpus = read(write(files))
    assert (corpus.labels, corpus.is_test) == (JOINED, None)


def test_lists_of_one_label_are_single_label_data():
    corpus = read(write_table(["['a']", "['b']", "[]", "['a']"]))
    assert (corpus.labels, corpus.label_lists) == (["a", "b", "a"], None)


def test_a_test_file_is_split_as_its_training_file_is():
    corpus = read(write_table(JOINED), test=str(write_table(["A|d", ""], "test.tsv")))
    assert corpus.label_lists[-2:] == [("a", "d"), ()]


@pytest.mark.parametrize(
    ("cells", "categories", "expected"),
    [
        (["a", "", "b"], (), [("a",), (), ("b",)]),
        (["a;b", "c"], (), [("a", "b"), ("c",)]),
        (["a b", "c"], ("a", "b", "c"), [("a", "b"), ("c",)]),
        (["Home, Garden", "c"], ("Home, Garden", "c"), [("Home, Garden",), ("c",)]),
    ],
)
def test_where_lists_are_expected(cells, categories, expected):
    assert make_origin(write_table(cells)).read((), True, categories).label_lists == expected


def test_a_separator_with_too_little_evidence_gets_a_notice():
    corpus = read(write_table(["a;b", "a", "c", "a"]))
    assert corpus.label_lists is None
    assert has_notice(
        corpus, "treated 'a;b' as one label. If it is several, pass --label-separator ';'"
    )


@pytest.mark.parametrize(
    ("cells", "is_doubted"),
    [
        (["art|bad", "art|good", "sport|bad", "sport|good"], True),
        (["art|film", "art|other", "sport|golf", "sport|judo", "sport|other"], False),
        (["1,0", "1,5", "2,0", "2,5"], False),
    ],
)
def test_two_facets_in_a_cell_get_a_notice_and_a_hierarchy_does_not(cells, is_doubted):
    corpus = read(write_table(cells))
    assert corpus.labels == cells
    assert has_notice(corpus, f"treated {cells[0]!r} as one label") == is_doubted


def test_a_list_that_could_be_a_range_gets_a_notice():
    assert has_notice(
        read(write_table(["[0, 10]", "[10, 20]"])), "treated '[0, 10]' as a list of labels"
    )


@pytest.mark.parametrize("form", [list, str, lambda flags: ",".join(map(str, flags))])
def test_vectors_of_0_and_1_mark_labels_by_position(form):
    vectors = [[1, 0, 1], [0, 0, 0], [0, 1, 0]]
    items = [{"text": t, "labels": form(v)} for t, v in zip(TEXTS, vectors, strict=False)]
    path = write(to_json_lines(items), "a.jsonl")
    assert read(path).label_lists == [("0", "2"), (), ("1",)]
    write("x\ny\nz\n", "names.txt")
    assert read(path, labels="names.txt").label_lists == [("x", "z"), (), ("y",)]


def test_columns_that_mark_labels_can_be_named(twcat):
    rows = [f"{row % 2}\t{int(row < 3)}\t{'web' if row % 3 else 'mail'}" for row in range(8)]
    path = write_table(rows, head="text\tlate\turgent\tsource\n")
    assert "Repeat it for columns" in twcat("inspect", path, code=2).stderr
    options = ["--label", "late", "--label", "urgent", "--format", "json"]
    facts = json.loads(twcat("inspect", path, *options).stdout)
    assert (facts["multilabel"], facts["categories"]) == (True, {"late": 4, "urgent": 3})
    with pytest.raises(TwcatError, match="row 2: the column 'source' marks a label, but holds"):
        read(path, label="late,source")


def test_tags_that_never_repeat_are_found_by_their_name():
    rows = [f"{row}\tt{row}|t{row + 1}" for row in range(8)]
    assert read(write_table(rows, head="text\tid\ttags\n")).label_lists[0] == ("t0", "t1")


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("reuters90", (7770, 3019, 90)),
        ("goemotions", (43410, 5427, 28)),
        ("cooking", (12404, 3000, 736)),
    ],
)
def test_the_known_corpora(real_data, name, sizes):
    corpus = find_local_copy(name, real_data(name)).read()
    n_test = sum(corpus.is_test)
    assert (len(corpus.label_lists) - n_test, n_test, len(corpus.distinct_labels())) == sizes


def test_a_constant_column_is_ignored_and_an_invalid_mark_is_named():
    rows = [f"{row % 2}\t{float(row < 3):.2e}\tweb" for row in range(8)]
    head = "text\ta\tb\tfrom\n"
    assert read(write_table(rows, head=head)).label_lists[:5] == [
        ("b",),
        ("a", "b"),
        ("b",),
        ("a",),
        (),
    ]
    with pytest.raises(TwcatError, match="row 9: the column 'a' marks a label, but holds 'N/A'"):
        read(write_table([*rows[:7], "N/A\t0\tweb"], head=head))


def test_a_fasttext_label_that_is_glued_to_other_text_gets_one_notice():
    rows = [f"__label__a __label__b {text}\n" for text in TEXTS[:6]]
    rows[2], rows[4] = f"\x1b[32m{rows[2]}", f"late{rows[4]}"
    corpus = read(write("".join(rows), "a.txt"))
    assert corpus.label_lists[1:3] == [("a", "b"), ("b",)]
    (notice,) = (notice for notice in corpus.notices if "treated __label__ as text" in notice)
    assert "line 3:" in notice
