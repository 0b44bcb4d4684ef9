"""Test that untidy files give the same corpus as clean ones, or an error that says what to do."""

import bz2
import csv
import gzip
import io
import json
import lzma
import shutil
import unicodedata
from pathlib import Path

import openpyxl
import pyarrow
import pytest
from pyarrow import parquet
from sklearn.datasets import dump_svmlight_file

from support import draw_counts, write_tar, write_tree
from twcat import TwcatError
from twcat.readers.labelled import read_labelled
from twcat.readers.settings import ReadOptions

ROWS = [
    ("The café was très good, really", "food"),
    ('She said "go left" at the bridge; then right', "travel"),
    ("Soup for 5 € and some bread", "food"),
    ("A night train to the far north", "travel"),
]


def to_csv(rows=ROWS, header=("text", "label"), **dialect):
    """Return the rows as CSV text, with this header unless it is None."""
    stream = io.StringIO()
    csv.writer(stream, **{"lineterminator": "\n", **dialect}).writerows(
        [header, *rows] if header else rows
    )
    return stream.getvalue()


def read(name, content=None, **options):
    """Read the file as a labelled corpus, first writing `content` to it if given."""
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_labelled(Path(name), ReadOptions(**options))


def list_pairs(corpus):
    """Return the corpus's `(document, label)` pairs in order."""
    return list(zip(corpus.documents, corpus.labels, strict=True))


OBJECTS = [{"text": text, "label": label} for text, label in ROWS]
JSON_LINES = "".join(json.dumps(item) + "\n" for item in OBJECTS)
FORMS = {
    "clean.csv": to_csv(),
    "bom.csv": to_csv().encode("utf-8-sig"),
    "utf16.csv": to_csv().encode("utf-16"),
    "utf16-unmarked.csv": to_csv().encode("utf-16-be"),
    "excel-unicode.txt": to_csv(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "windows.csv": to_csv().encode("cp1252"),
    "crlf.csv": to_csv(lineterminator="\r\n"),
    "cr.csv": to_csv(lineterminator="\r"),
    "no-last-line-end.csv": to_csv().rstrip(),
    "semicolon.csv": to_csv(delimiter=";"),
    "tab.csv": to_csv(delimiter="\t"),
    "sep.csv": "sep=;\n" + to_csv(delimiter=";"),
    "title.csv": "Export of May\n\n" + to_csv(),
    "padded-title.csv": "Export of May,\n,\n" + to_csv(),
    "title-with-comma.csv": "Export, May\n" + to_csv(),
    "title-and-odd-names.csv": "Export\n" + to_csv(header=("Satz", "Art")),
    "no-header.csv": to_csv(header=None),
    "label-first.tsv": to_csv([row[::-1] for row in ROWS], None, delimiter="\t"),
    "empty-rows.csv": to_csv().replace("food\n", "food\n\n,\n"),
    "upper-case.csv": to_csv(header=(" TEXT", "Label ")),
    "odd-names.csv": to_csv(header=("Satz", "Art")),
    "extra-columns.csv": to_csv(
        [(n, *row) for n, row in enumerate(ROWS)], ("", "Review", "Category")
    ),
    "trailing-delimiter.csv": to_csv().replace("\n", ",\n"),
    "all-quoted.csv": to_csv(quoting=csv.QUOTE_ALL),
    "spaces.csv": to_csv([(text, f" {label}\u00a0") for text, label in ROWS]),
    "concatenated.csv": to_csv(ROWS[:2]) + "\ufeff" + to_csv(ROWS[2:]),
    "data.csv.gz": gzip.compress(to_csv().encode()),
    "data.csv.bz2": bz2.compress(to_csv().encode()),
    "data.jsonl.xz": lzma.compress(JSON_LINES.encode()),
    "data.jsonl": JSON_LINES,
    "lines.json": JSON_LINES,
    "list.jsonl": json.dumps(OBJECTS, indent=2),
    "list.json": json.dumps(OBJECTS, indent=2),
    "wrapped.json": json.dumps({"version": 1, "data": OBJECTS}),
    "columns.json": json.dumps({key: [item[key] for item in OBJECTS] for key in OBJECTS[0]}),
    "pandas.json": json.dumps(
        {key: {n: item[key] for n, item in enumerate(OBJECTS)} for key in OBJECTS[0]}
    ),
    "split.json": json.dumps({"columns": ["text", "label"], "data": ROWS}),
    "fasttext.txt": "".join(f"__label__{label} {text}\n" for text, label in ROWS),
}


@pytest.mark.parametrize("name", list(FORMS))
def test_forms_of_one_table(name):
    assert list_pairs(read(name, FORMS[name])) == ROWS


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1250", "Zażółć gęślą jaźń, powiedział wczoraj"),
        ("cp1250", "Příliš žluťoučký kůň běžel přes řeku"),
        ("cp1254", "Işık söndü ve yağmur başladı"),
        ("cp1251", "Сегодня очень хорошая погода, и мы пойдём гулять в большой парк"),
        ("cp1253", "Σήμερα ο καιρός είναι πολύ καλός και θα πάμε μια βόλτα στο πάρκο"),
        ("cp932", "今日はとても良い天気なので、公園へ散歩に行きます"),
    ],
)
def test_windows_code_pages(encoding, text):
    corpus = read("data.csv", to_csv([(text, "a"), ("plain", "b")]).encode(encoding))
    assert corpus.documents[0] == text
    assert "--encoding" in corpus.notices[0]


def test_a_code_page_is_noticed_far_into_the_file():
    corpus = read("data.csv", to_csv([("plain words", "a")] * 90_000 + ROWS).encode("cp1252"))
    assert list_pairs(corpus)[-4:] == ROWS


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_quoted_line_breaks_and_a_huge_field(delimiter):
    rows = [("one\ntwo, three\r\nfour", "a"), ("word " * 1_000_000, "b"), ("short", "a")]
    assert list_pairs(read("data.csv", to_csv(rows, delimiter=delimiter))) == rows


def test_stray_quotes_in_a_tsv_swallow_nothing():
    """Check that unbalanced quotes stay text, and never join several rows into one."""
    rows = [
        ('"never closed', "a"),
        ("plain", "b"),
        ('a 5"', "a"),
        ('"Hi" she said', "b"),
        ('"last', "a"),
    ]
    assert (
        list_pairs(
            read("data.tsv", "text\tlabel\n" + "".join(f"{t}\t{label}\n" for t, label in rows))
        )
        == rows
    )


@pytest.mark.parametrize("name", ["data.csv", "data.jsonl"])
def test_labels_written_as_text_stay_as_typed(name):
    labels = ["NA", "None", "007", "1.0", "1", "-1", "nan", "1e3", "1.1", "1.10"]
    rows = [("some words", label) for label in labels]
    json_lines = "".join(json.dumps({"text": text, "label": label}) + "\n" for text, label in rows)
    assert read(name, json_lines if "json" in name else to_csv(rows)).labels == labels


def test_labels_that_differ_in_case_or_composition_merge_with_a_notice():
    labels = ["CAFÉ", "café", unicodedata.normalize("NFD", "café"), "tea"]
    corpus = read("data.csv", to_csv([("some words", label) for label in labels]))
    assert corpus.labels == ["café"] * 3 + ["tea"]
    assert "café = CAFÉ" in corpus.notices[0]


def test_inspect_accounts_for_every_row(twcat):
    """Check that title, blank, unlabelled, empty and duplicate rows are each counted."""
    rows = [*ROWS, ("no label here", " "), ("", "food"), (), (ROWS[0][0].upper(), "travel")]
    Path("data.csv").write_bytes(("Title\n" + to_csv(rows, delimiter=";")).encode("utf-16"))
    result = twcat("inspect", "data.csv", "--format", "json")
    expected = {
        "documents": 6,
        "categories": {"food": 3, "travel": 3},
        "encoding": "utf-16-le",
        "delimiter": ";",
        "columns": ["text", "label"],
        "unlabelled": 1,
        "empty": 1,
        "duplicates": 1,
        "duplicates_with_another_label": 1,
    }
    assert {key: json.loads(result.stdout)[key] for key in expected} == expected
    assert "left out 1 unlabelled document, 1 blank row, 1 title row" in result.stderr


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            to_csv(
                [(*row, "xy"[n // 2 % 2] * 2) for n, row in enumerate(ROWS)], ("Satz", "Art", "Ort")
            ),
            "--label COLUMN",
            {"label": "art"},
        ),
        (
            to_csv([(t, t, label) for t, label in ROWS], ("body", "review", "label")),
            "--text COLUMN",
            {"text": "1"},
        ),
        (
            to_csv([("ab cd", "x"), ("ef gh", "y"), ("ij kl", "y"), ("mn op", "z")], None),
            "--header or --no-header",
            {"header": False},
        ),
        (
            to_csv(delimiter="~").replace(",", "").replace(";", ""),
            "--delimiter",
            {"delimiter": "~"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_resolves_it(content, message, options):
    with pytest.raises(TwcatError, match=f"data.csv.*{message}"):
        read("data.csv", content)
    assert len(read("data.csv", **options).labels) >= 4


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "", "is empty"),
        ("a.csv", "text,label\n", "no labelled documents"),
        ("a.csv", "id,label\n1,food\n2,food\n", "which column holds the text"),
        ("a.csv", to_csv() + "one, two,food\n", "line 6: 3 cells where 2"),
        ("a.csv", to_csv() + '"cut off,food\nmore', "line 6: a quote opens"),
        ("a.csv.gz", gzip.compress(to_csv().encode())[:-20], "cannot read"),
        ("a.csv", bytes(range(256)) * 4, "not a text file"),
        ("a.xlsx", b"PK\x03\x04 broken", "cannot read"),
        ("a.parquet", b"PAR1 broken", "cannot read"),
        ("a.jsonl", JSON_LINES + "{oops}\n", "line 5, column 2: not valid JSON"),
        ("a.svm", "1 1:2\n2 1:-3\n", "line 2: expected a column"),
        ("a.mat", "1 1 1\n1 1\n", "a.mat.rclass beside it: a text file with one label per line"),
    ],
)
def test_broken_files(name, content, message):
    with pytest.raises(TwcatError, match=f"{name}.*{message}|{message}.*{name}"):
        read(name, content)


def test_xlsx():
    """Check the choice of sheet, title rows, numbers as typed, and a compressed workbook."""
    workbook = openpyxl.Workbook()
    workbook.active.append(["About this file"])
    sheet = workbook.create_sheet("Data")
    for row in [
        ("Survey",),
        (),
        ("Text", "Label"),
        *ROWS,
        ("a number", 1),
        ("a text", "01"),
        (2024, 1.5),
    ]:
        sheet.append(row)
    workbook.save("data.xlsx")
    corpus = read("data.xlsx")
    assert list_pairs(corpus) == [*ROWS, ("a number", "1"), ("a text", "01"), ("2024", "1.5")]
    assert "--sheet" in corpus.notices[0]
    assert list_pairs(
        read("data.xlsx.gz", gzip.compress(Path("data.xlsx").read_bytes()))
    ) == list_pairs(corpus)
    with pytest.raises(TwcatError, match="Did you mean 'Data'"):
        read("data.xlsx", sheet="Date")


def test_parquet():
    parquet.write_table(
        pyarrow.Table.from_pylist([*OBJECTS, {"text": "x", "label": None}]), "data.parquet"
    )
    corpus = read("data.parquet")
    assert (list_pairs(corpus), corpus.facts["unlabelled"]) == (ROWS, 1)


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_a_folder_per_category(packing):
    """Check mixed encodings, system files and a binary file, in a folder and in archives."""
    encodings = ["cp1252", "utf-16", "utf-8-sig", "utf-8"]
    files = {
        f"all/{label}/{n}.txt": text.encode(encodings[n]) for n, (text, label) in enumerate(ROWS)
    }
    clutter = [
        ".DS_Store",
        "all/food/.DS_Store",
        "all/food/._0.txt",
        "all/food/Thumbs.db",
        "__MACOSX/all/x",
    ]
    files |= dict.fromkeys(clutter, b"\0\0junk") | {
        "all/README": b"About",
        "all/food/scan.pdf": b"%PDF-1.4",
    }
    write_tree("top", files)
    corpus = read(shutil.make_archive("packed", packing, "top") if packing else "top/all")
    assert list_pairs(corpus) == [ROWS[0], ROWS[2], ROWS[1], ROWS[3]]
    assert "left out 1 unlabelled document, 1 binary file" in corpus.notices[-1]


def test_train_and_test_folders_are_a_split():
    write_tree(
        "top", {f"{part}/{label}/1.txt": b"words" for part in ("train", "test") for label in "ab"}
    )
    corpus = read("top")
    assert (corpus.labels, corpus.is_test) == (list("abab"), [True, True, False, False])


def test_a_table_in_an_archive():
    assert (
        list_pairs(
            read(write_tar("one.tgz", {"x/README": b"About", "x/data.csv": to_csv().encode()}))
        )
        == ROWS
    )
    with pytest.raises(TwcatError, match=r"a\.csv is empty"):
        read(write_tar("two.tgz", {"a.csv": b"", "b.csv": b""}))


def test_svmlight_as_scikit_learn_writes_it():
    counts, labels = draw_counts([5, 5])
    dump_svmlight_file(counts, labels, "data.txt", comment="a comment", query_id=labels)
    corpus = read("data.txt")
    assert corpus.labels == list(map(str, labels))
    assert corpus.documents == [
        dict(zip(map(str, row.indices), row.data, strict=True)) for row in counts
    ]


@pytest.mark.parametrize("matrix", [b"3 2 3\n1 2 2 1\n\n2 5\n", b"3 2\n2 1\n0 0\n0 5\n"])
def test_cluto(matrix):
    files = {"m.mat": matrix, "m.mat.rclass": b"x\ny\nx\n", "m.mat.clabel": b"ant\nbee\n"}
    expected = [({"ant": 2, "bee": 1}, "x"), ({}, "y"), ({"bee": 5}, "x")]
    assert (
        list_pairs(read(write_tree("dir", files) / "m.mat"))
        == list_pairs(read(write_tar("m.tgz", files)))
        == expected
    )
    with pytest.raises(TwcatError, match="does not match the 2 rows"):
        read("dir/m.mat", matrix.rstrip().rpartition(b"\n")[0] + b"\n")
