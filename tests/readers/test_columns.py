"""Test how each column's kind is detected, and how the text and label follow from the kinds."""

import csv
import io
import json
import random
import re
import shlex

import pyarrow
import pytest
from pyarrow import parquet
from reading_support import (
    ROWS,
    format_lines,
    has_notice,
    read,
    read_to_predict,
    sorted_pairs,
    to_json_lines,
    write,
)

from twcat import TwcatError
from twcat.readers.columns.kinds import rows_to_columns

WORDS = [
    "parcel",
    "late",
    "refund",
    "twice",
    "screen",
    "broken",
    "login",
    "reset",
    "price",
    "plan",
    "kind",
    "slow",
    "thanks",
]


def make_sentence(rng, shortest=4):
    """Return a random sentence of `shortest` to nine words."""
    return " ".join(rng.choices(WORDS, k=rng.randint(shortest, 9)))


# For each kind, these functions each write the cell of row n in a different way.
MAKERS = {
    "constant": [lambda rng, n: "Survey of the spring quarter, all sites", lambda rng, n: ""],
    "identifier": [
        lambda rng, n: str(n + 1),
        lambda rng, n: f"{rng.getrandbits(160):040x}",
        lambda rng, n: f"TICKET-2024-{n:05}",
    ],
    "link": [
        lambda rng, n: f"https://example.org/a/rather/long/path/to/the/page/{rng.random()}",
        lambda rng, n: f"{rng.choice(WORDS)}.{n}@example.org",
    ],
    "date": [
        lambda rng, n: f"2024-{n % 12 + 1:02}-{n % 28 + 1:02}T10:{n % 60:02}:00.123456+01:00",
        lambda rng, n: f"Monday, {n % 28 + 1} September {2000 + n % 23} at 10:{n % 60:02} PM",
        lambda rng, n: f"{n % 3 + 1}/12/2023",
    ],
    "number": [lambda rng, n: f"{rng.uniform(-99, 99):.6f}", lambda rng, n: f"${n + 1},{n:03}.50"],
    "flag": [lambda rng, n: str(n % 3 == 0), lambda rng, n: "01"[n % 2]],
    "category": [
        lambda rng, n: ("Staff", "Waiting times", "Building")[(n + n // 3) % 3],
        lambda rng, n: str(n % 5 + 1),
    ],
    "list": [
        lambda rng, n: "|".join(rng.sample(WORDS[:4], n % 3 + 1)),
        lambda rng, n: str(rng.sample(WORDS, 2)),
    ],
    "object": [
        lambda rng, n: json.dumps({"by": n, "note": make_sentence(rng) * 3}),
        lambda rng, n: str([{"by": n % 2}]),
    ],
    "prose": [
        lambda rng, n: make_sentence(rng),
        lambda rng, n: "".join(rng.choices("包裹迟到退款两次屏幕坏了登录", k=rng.randint(9, 20))),
    ],
}
NAMES = [
    "text",
    "body",
    "question",
    "message",
    "label",
    "category",
    "class",
    "target",
    "id",
    "date",
    "note",
    "Art",
    "x1",
    "ref",
]


def write_table(columns, name="a.csv"):
    """Write a dict of columns as a CSV file, and return the path."""
    stream = io.StringIO()
    csv.writer(stream).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return write(stream.getvalue(), name)


def make_cells(kind, rng, n_rows, maker=None):
    """Return random cells of a kind, from `maker` or else from a random one of `MAKERS`."""
    maker = maker or rng.choice(MAKERS[kind])
    return [maker(rng, n) for n in range(n_rows)]


@pytest.mark.parametrize(("kind", "maker"), [(k, m) for k in MAKERS for m in MAKERS[k]])
@pytest.mark.parametrize("n_rows", [24, 900])
def test_each_kind_is_recognised(kind, maker, n_rows):
    rows = [[cell] for cell in make_cells(kind, random.Random(0), n_rows, maker)]
    assert rows_to_columns(["x"], rows)[0].kind == kind


def test_tables_with_misleading_names_are_read_correctly_or_asked_about():
    """Check on 300 random tables that a column's name never causes a silent wrong choice."""
    n_asked = 0
    for seed in range(300):
        rng = random.Random(seed)
        others = ["constant", "identifier", "link", "date", "number", "object"]
        kinds = ["prose", rng.choice(["category", "flag", "list"])]
        kinds += rng.choices(others, k=rng.randint(0, 5))
        names = rng.sample(NAMES, len(kinds))
        n_rows = rng.choice([24, 60, 200])
        columns = [(n, make_cells(kind, rng, n_rows)) for n, kind in zip(names, kinds, strict=True)]
        path = write_table(dict(rng.sample(columns, len(columns))))
        try:
            facts = read(path).facts
        except TwcatError as question:
            assert re.search("--text|--label|--header", str(question)), seed
            n_asked += 1
            facts = read(path, text=names[0], label=names[1]).facts
        assert (facts["text_columns"], facts["label_column"]) == ([names[0]], names[1]), seed
    assert n_asked < 100


@pytest.mark.parametrize(("role", "kind"), [("text", "prose"), ("label", "category")])
def test_two_columns_that_fit_equally_make_twcat_ask(twcat, role, kind):
    rng = random.Random(0)
    columns = {
        "Satz": make_cells("prose", rng, 30, MAKERS["prose"][0]),
        "Art": make_cells("category", rng, 30, MAKERS["category"][0]),
        "Zwei": make_cells(kind, rng, 30, MAKERS[kind][0])[::-1],
    }
    error = twcat("inspect", write_table(columns), code=2).stderr
    assert f"Zwei ({kind})" in error
    choices = re.search(rf"such as --{role} (\w+) or --{role} (\w+)", error).groups()
    first, second = (read("a.csv", **{role: choice}) for choice in choices)
    assert (first.documents, first.labels) != (second.documents, second.labels)


def test_short_notes_win_over_longer_dates():
    notes = ["bus", "bread and milk", "", "rent", "tram", "eggs", "lamp", "taxi home"]
    days = [f"1{n}-03-2024 1{n}:05" for n in range(8)]
    corpus = read(write_table({"When": days, "Category": list("tffhtfht"), "What": notes}))
    assert corpus.documents == notes


def test_a_usual_name_on_the_wrong_kind_of_column_is_skipped_with_a_notice():
    texts, labels = zip(*ROWS, strict=True)
    corpus = read(write_table({"label": labels, "said": texts, "question": ["Q one", "Q two"] * 4}))
    assert sorted_pairs(corpus) == sorted(ROWS)
    assert has_notice(corpus, "To use that column instead, pass --text question")


def test_a_sorted_file_is_judged_by_rows_from_all_over():
    rng = random.Random(0)
    columns = {"Satz": make_cells("prose", rng, 2000), "Art": ["a"] * 1500 + ["b"] * 500}
    assert read(write_table(columns | {"Jahr": [2024] * 2000})).facts["label_column"] == "Art"


def test_a_key_that_comes_late_in_json_is_a_column():
    items = [{"text": f"note {n} about it"} for n in range(700)]
    path = write(to_json_lines([*items, *({"text": t, "label": x} for t, x in ROWS)]), "a.jsonl")
    assert sorted_pairs(read(path)) == sorted(ROWS)


def test_a_name_that_mentions_a_label_decides_among_categories():
    texts = [text for text, _ in ROWS]
    columns = {"abstract": texts, "year": [2001, 2002] * 4, "label_kept": [1, 0, 0, 0] * 2}
    assert read(write_table(columns)).facts["label_column"] == "label_kept"


def test_flags_that_imply_each_other_make_twcat_ask():
    columns = {"text": [t for t, _ in ROWS], "kept": [1, 0, 0, 0] * 2, "read": [1, 1, 0, 0] * 2}
    with pytest.raises(TwcatError, match=r"--label kept or --label read\. Repeat it"):
        read(write_table(columns))
    assert read("a.csv", label="kept,read").label_lists[:3] == [("kept", "read"), ("read",), ()]
    assert read("a.csv", extract=False).labels == read("a.csv", label="kept,read").labels


def test_columns_that_each_hold_one_label(twcat):
    columns = {
        "said": [text for text, _ in ROWS],
        "tag 1": ["a", "b", "c", "a"] * 2,
        "tag 2": ["b", *[""] * 7],
    }
    advice = twcat("inspect", write_table(columns)).stderr.partition(" pass ")[2]
    facts = json.loads(twcat("inspect", "a.csv", "--format", "json", *shlex.split(advice)).stdout)
    assert (facts["categories"], facts["multilabel"]) == ({"a": 4, "b": 3, "c": 2}, True)


@pytest.mark.parametrize(
    "names",
    [
        ["Cooks, Head", "Head, Tutors", "Tutors, Cooks", "Vets", "Pilots", "Tilers"],
        ["Oils, Fats, and Waxes", "Fats, Oils, and Waxes", "Oils, Fats", "Oils"],
    ],
)
def test_commas_inside_label_names_make_twcat_ask(names):
    path = write_table(
        {"text": [f"a job ad, number {n}" for n in range(2 * len(names))], "label": names * 2}
    )
    with pytest.raises(TwcatError, match="--label-separator none if it is one"):
        read(path)
    assert read(path, label_separator="none").labels == names * 2
    assert read(path, label_separator=",").label_lists


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "```csv\n" + format_lines(ROWS, '"{text}",{label}', "text,label\n") + "```\n"),
        ("a.txt", "```\n" + format_lines(ROWS) + "```"),
        (
            "a.jsonl",
            "~~~json\n" + to_json_lines({"text": t, "label": x} for t, x in ROWS) + "~~~\n",
        ),
    ],
)
def test_markdown_fences_are_not_documents(name, content):
    assert sorted_pairs(read(write(content, name))) == sorted(ROWS)


def test_a_fence_inside_a_text_stays():
    path = write('```csv\ntext,label\n"run\n```\nls\n```\nnow",a\nplain,b\n```\n', "a.csv")
    assert read_to_predict(path) == ["run\n```\nls\n```\nnow", "plain"]


@pytest.mark.parametrize("options", [{}, {"label": "meta.label"}])
def test_a_nested_parquet_label_has_its_class_names(options):
    classes = {"_type": "ClassLabel", "names": ["food", "travel"]}
    features = {"info": {"features": {"meta": {"label": classes}}}}
    columns = {"text": [t for t, _ in ROWS], "meta": [{"label": n % 2} for n in range(8)]}
    stored = pyarrow.table(columns, metadata={"huggingface": json.dumps(features)})
    parquet.write_table(stored, "a.parquet")
    assert sorted_pairs(read("a.parquet", **options)) == sorted(ROWS)


def test_a_dotted_name_leads_into_objects_and_lists():
    items = [{"a": {"b": {"c": t}}, "tags": [{"name": x}, {"name": "x"}]} for t, x in ROWS]
    corpus = read(write(to_json_lines(items), "a.jsonl"), text="a.b.c", label="tags.name")
    assert (corpus.documents[0], corpus.label_lists[0]) == (ROWS[0][0], ("food", "x"))


def test_a_word_above_numbers_is_a_header():
    rows = "".join(f"{text[:9]};{label};{n}.5\n" for n, (text, label) in enumerate(ROWS))
    assert read(write("Satz der Kundin;Art;Betrag\n" + rows, "a.csv")).facts["header"] is True


def test_labels_that_only_one_part_has_are_named():
    renamed = [(text, label.replace("travel", "trips")) for text, label in ROWS]
    corpus = read(write({"train.tsv": format_lines(ROWS), "test.tsv": format_lines(renamed)}))
    assert has_notice(
        corpus, "only the test part has 'trips', and only the training part has 'travel'"
    )
