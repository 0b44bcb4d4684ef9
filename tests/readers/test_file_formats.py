"""Test that files in the formats of public datasets give the same texts with or without labels."""

import csv
import datetime
import io

import openpyxl
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet
from reading_support import (
    NUMBERS,
    ROWS,
    format_lines,
    has_notice,
    read,
    read_to_predict,
    sorted_pairs,
    write,
)

from twcat import TwcatError

TEXTS = [text for text, _ in ROWS]
ARFF_HEAD = (
    "% About\n@RELATION trips\n\n"
    "@attribute 'the text' string\n@attribute @@class@@ {food, travel}\n@DATA\n"
)
FILES = {
    "label-first.txt": format_lines(ROWS, "{label} {text}"),
    "label-first.csv": format_lines(ROWS, "{label} {text}"),
    "label-first-cr": format_lines(ROWS, "{label}  {text}").replace("\n", "\r"),
    "tabs.txt": format_lines(ROWS, "{label}\t{text}"),
    "tabs-with-odd-names.txt": format_lines(ROWS, head="Satz\tArt\n"),
    "tabs-below-notes.txt": format_lines(
        ROWS, "{label}\t{text}", "# Saved in May\n# By the shop\n"
    ),
    "semicolons.txt": format_lines(ROWS, "{text};{label}"),
    "no-header.csv": format_lines(ROWS, '"{text}",{label}'),
    "single-quotes.csv": format_lines(ROWS, "'{label}','{text}'"),
    "single-quotes-header.csv": format_lines(ROWS, "'{text}','{label}'", "'text','label'\n"),
    "fasttext.tsv": format_lines(ROWS, "__label__{label}\t{text}"),
    "fasttext.csv": format_lines(ROWS, "__label__{label} {text}"),
    "prefixed.csv": format_lines(ROWS, '"{text}",__label__{label}', "text,label\n"),
    "mixed-line-ends.csv": format_lines(ROWS, "{text};{label}", "text;label\n").replace(
        "\n", "\r", 2
    ),
    "dense.arff": format_lines(ROWS, "'{text}', {label}", ARFF_HEAD),
    "weighted-arff.txt": format_lines(ROWS, '"{text}",{label},{{2}}', ARFF_HEAD),
    "sparse.arff": format_lines(ROWS, "{{0 '{text}', 1 {label}}}", ARFF_HEAD).replace(
        ", 1 food", ""
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_inspect_and_predict_see_the_same_texts(name):
    path = write(FILES[name], name)
    corpus = read(path)
    assert list(zip(corpus.documents, corpus.labels, strict=True)) == ROWS
    assert read_to_predict(path) == TEXTS


@pytest.mark.parametrize(
    "texts",
    [
        ["refund\rplease", "parcel late"],
        ["hello, where is it", "hello, it is late", "thanks, it came", "thanks, all is well"],
        ["Dear Sir or Madam", "Dear Mr Smith", "Dear Anna", "Dear Team of the shop"],
        ["food was cold", "food was late", "nothing came", "nothing works"],
        ["\tindented text", "\tanother one"],
    ],
)
def test_plain_lines_stay_whole(texts):
    assert read_to_predict(write("\n".join(texts) + "\n", "new.txt"), list(NUMBERS)) == texts


def test_a_models_categories_tell_lower_case_labels_from_words():
    path = write(FILES["label-first.txt"].lower(), "r8.txt")
    assert (
        read(path).documents == read_to_predict(path, list(NUMBERS)) == [t.lower() for t in TEXTS]
    )


def test_a_models_categories_tell_a_column_of_labels_in_few_rows():
    path = write("travel;By bus\nfood;Hot pie\n", "new.txt")
    assert read_to_predict(path, list(NUMBERS)) == ["By bus", "Hot pie"]


def test_sentences_that_start_alike_are_not_labelled():
    with pytest.raises(TwcatError, match="--labels"):
        read(write("what is it\nwhat was that\nhow is it done\nhow far is it\n", "questions.txt"))


def test_columns_that_are_nearly_empty_are_not_labels():
    content = format_lines(ROWS, '{label},"{text}",,', "v1,v2,,\n") + "food,a bun,and more,x\n"
    assert read(write(content, "sms.csv")).labels[:8] == [label for _, label in ROWS]


def test_long_quoted_texts_whose_lines_start_alike_are_a_table():
    log = "INFO Started the job\nWARN Disk is full\n" * 20
    corpus = read(write(f'a,"{log}"\na,"{log}"\nb,"{log}"\n', "logs.csv"))
    assert sorted_pairs(corpus) == [(log, "a"), (log, "a"), (log, "b")]


def test_a_stray_carriage_return_in_a_cell_is_text():
    corpus = read(write("label,text\na,one\rtwo\nb,three\n", "data.csv"))
    assert sorted_pairs(corpus) == [("one\rtwo", "a"), ("three", "b")]


@given(st.lists(st.text("ab ;'\"", min_size=1, max_size=8), min_size=1, max_size=5), st.booleans())
def test_what_the_csv_module_writes_with_single_quotes_comes_back(texts, is_late):
    """Check the round trip, also if no quote is needed until far into the file."""
    plain = [("x", "some plain words")] * (600 if is_late else 3)
    texts = [f"one; two {text} three" for text in texts]
    stream = io.StringIO()
    csv.writer(stream, delimiter=";", quotechar="'").writerows([*plain, *(("x", t) for t in texts)])
    assert read(write(stream.getvalue(), "news.csv"), label="1").documents[len(plain) :] == texts


def test_arff_escapes_and_missing_labels():
    corpus = read(write(ARFF_HEAD + "'it\\'s\\nhere, \\\\',food\nbare,travel\n'x',?\n", "a.arff"))
    assert sorted_pairs(corpus) == [("bare", "travel"), ("it's\nhere, \\", "food")]
    assert corpus.facts["unlabelled"] == 1


@pytest.mark.parametrize("kind", ["numeric", "{0,1}"])
@pytest.mark.parametrize("rows", ["a,1,0\nb,0,1\na,0,0\n", "{1 1}\n{0 b,2 1}\n{}\n"])
def test_arff_with_counts(rows, kind):
    head = (
        f"@relation r\n@attribute kind {{a,b}}\n@attribute class {kind}\n@attribute 'x y' {kind}\n"
    )
    corpus = read(write(f"{head}@data\n{rows}", "counts.arff"))
    assert (corpus.documents, corpus.labels) == ([{"class": 1}, {"x_y": 1}, {}], list("aba"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ARFF_HEAD + "one, two,food\n", "line 7: the row does not fit"),
        (ARFF_HEAD + "{5 x}\n", "line 7: the row does not fit"),
        (ARFF_HEAD.replace("@DATA", ""), "no @data line"),
    ],
)
def test_broken_arff(content, message):
    with pytest.raises(TwcatError, match=message):
        read(write(content, "a.arff"))


def test_hidden_sheets_are_skipped():
    workbook = openpyxl.Workbook()
    old = workbook.create_sheet("Old")
    old.sheet_state = "hidden"
    for sheet, rows in ((workbook.active, ROWS), (old, ROWS * 2)):
        for row in [("text", "label"), *rows]:
            sheet.append(row)
    workbook.save("data.xlsx")
    assert sorted_pairs(read("data.xlsx")) == sorted(ROWS)
    assert len(read("data.xlsx", sheet="Old").labels) == 16


def test_a_date_out_of_range_in_an_unused_column_of_a_sheet():
    workbook = openpyxl.Workbook()
    for row in [("text", "label", "seen"), *((*row, 1e12) for row in ROWS)]:
        workbook.active.append(row)
    workbook.active["C2"].number_format = "yyyy-mm-dd"
    workbook.active["C3"].number_format = "[h]:mm:ss"
    workbook.save("data.xlsx")
    assert sorted_pairs(read("data.xlsx")) == sorted(ROWS)


def test_only_a_column_that_is_used_can_fail_a_parquet_file():
    """Check that binary data and impossible dates matter only in a column that is read."""
    columns = {
        "image": [b"\x89PNG\xff"] * 8,
        "audio": [{"bytes": b"\xff", "path": "a.wav"}] * 8,
        "seen": pyarrow.array([2**62] * 8, pyarrow.timestamp("us")),
        "zoned": pyarrow.array([0] * 8, pyarrow.timestamp("s", "Nowhere/Land")),
        "day": [datetime.date(2020, 1, 1)] * 8,
        "text": TEXTS,
        "label": [label for _, label in ROWS],
    }
    parquet.write_table(pyarrow.table(columns), "data.parquet")
    assert (sorted_pairs(read("data.parquet")), read_to_predict("data.parquet")) == (
        sorted(ROWS),
        TEXTS,
    )
    with pytest.raises(TwcatError, match="row 1: the column 'image' is not UTF-8"):
        read("data.parquet", text="image")


def test_leaving_out_a_second_column_of_prose_gets_a_notice():
    rows = "".join(
        f'{n % 2},Note {n} on this,"{text} and so on and on"\n' for n, text in enumerate(TEXTS)
    )
    path = write(rows, "news.csv")
    assert has_notice(read(path), "pass --text 2 --text 3")
    joined = read(path, text=["2", "3"])
    assert (joined.documents[0], joined.notices) == (
        f"Note 0 on this\n{TEXTS[0]} and so on and on",
        (),
    )
