"""Test that each error names the options that resolve it, and that those options work."""

import json
import shlex

import pytest
from reading_support import (
    ROWS,
    TEST,
    TRAIN,
    format_lines,
    held_out_pairs,
    read,
    to_csv,
    to_folder_files,
    to_objects,
    write,
)

from twcat import TwcatError

TEXTS = format_lines(ROWS, "{text}")
TWO_LEVELS = "".join(f"{label}:{'ab'[n // 4]} {text}\n" for n, (text, label) in enumerate(ROWS))
REST = [row for row in ROWS if row not in TEST]
# A case is the files, the path to pass, words of the error, and the options that resolve it.
CASES = {
    "parallel": (
        {"a.txt": TEXTS, "b.txt": format_lines(ROWS, "{label}")},
        "set/a.txt",
        "--labels",
        "--labels set/b.txt",
    ),
    "capital-labels": (
        {"a.txt": "".join(f"{label.title()} {text.lower()}\n" for text, label in ROWS)},
        "set/a.txt",
        "--input-format label-first",
        None,
    ),
    "delimiter": (
        {"a.txt": format_lines(ROWS, "{text}~{label}")},
        "set/a.txt",
        "--delimiter",
        "--delimiter ~",
    ),
    "two-levels": ({"a.txt": TWO_LEVELS}, "set/a.txt", "--label coarse", None),
    "header-is-a-label": (
        {"a.tsv": format_lines(ROWS, head="remarks\tfood\n")},
        "set/a.tsv",
        "--header",
        None,
    ),
    "a-named-column-is-a-header": (
        {"a.tsv": format_lines(ROWS, head="remarks\tfood\n")},
        "set/a.tsv",
        "(remarks, food)",
        "--label food",
    ),
    "rival-keys": (
        {"a.json": json.dumps({"train": REST, "test": TEST, "odd_test": to_objects(TRAIN)})},
        "set/a.json",
        "--part train --part test",
        None,
    ),
    "rival-files": (
        {
            f"{name}-{part}.csv": to_csv(rows)
            for name in "ab"
            for part, rows in (("train", REST), ("test", TEST))
        },
        "set",
        "--part a-train.csv --part a-test.csv",
        None,
    ),
    "rival-folders": (
        to_folder_files("train/", REST)
        | to_folder_files("test/", TEST)
        | to_folder_files("hard_test/", TEST),
        "set",
        "--part train --part test",
        None,
    ),
    "several-datasets": (
        {
            f"{name}/{part}.csv": to_csv(rows)
            for name in "ab"
            for part, rows in (("train", REST), ("test", TEST))
        },
        "set",
        "looks one level too high",
        "--part a",
    ),
    "several-files": (
        {"x/a.txt": format_lines(ROWS), "x/b.txt": "some notes\n"},
        "set",
        "--part a.txt",
        None,
    ),
    "several-flags": (
        {"a.csv": format_lines(ROWS, '"{text}",{label},1,{number}', "text,kind,seen,late\n")},
        "set/a.csv",
        "--label COLUMN",
        "--label kind",
    ),
    "column-of-a-split": (
        {
            f"{part}.tsv": format_lines(rows, "{text}\t{label}\t{number}", "text\tkind\tmood\n")
            for part, rows in (("train", REST), ("dev", TEST))
        },
        "set",
        "--label COLUMN",
        "--label kind",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_options_that_an_error_suggests_work(twcat, name):
    files, data, advice, options = CASES[name]
    write(files)
    assert advice in twcat("inspect", data, code=2).stderr
    result = twcat("inspect", data, "--format", "json", *shlex.split(options or advice))
    facts = json.loads(result.stdout)
    assert {name.lower(): n for name, n in facts["categories"].items()} == {"food": 4, "travel": 4}
    assert facts["multilabel"] is False


@pytest.mark.parametrize("name", ["new.txt", "test_text.txt", "mr.test"])
def test_a_test_file_without_its_label_file_is_told_where_to_put_one(name):
    write(
        {"a.txt": TEXTS, "b.txt": format_lines(ROWS, "{label}"), name: format_lines(TEST, "{text}")}
    )
    given = {"labels": "set/b.txt", "test": f"set/{name}"}
    with pytest.raises(TwcatError, match="beside it as") as refusal:
        read("set/a.txt", **given)
    write({str(refusal.value).split()[-1].rstrip("."): format_lines(TEST, "{label}")})
    assert held_out_pairs(read("set/a.txt", **given)) == sorted(TEST)


def test_label_names_that_may_count_from_0_or_1_are_refused(twcat):
    write(
        {"a.tsv": format_lines(ROWS, "{text}\t{number}", start=1), "key": "food\ntravel\nother\n"}
    )
    arguments = ("inspect", "set/a.tsv", "--labels", "set/key", "--format", "json")
    assert "a number, a space and its name" in twcat(*arguments, code=2).stderr
    write({"key": "1 food\n2 travel\n3 other\n"})
    assert json.loads(twcat(*arguments).stdout)["categories"] == {"food": 4, "travel": 4}


@pytest.mark.parametrize(
    ("data", "message"),
    [("set", "one of: test.csv, train.csv"), ("set/test.csv", "Leave out --part")],
)
def test_a_missing_part_is_an_error(twcat, data, message):
    write({"train.csv": to_csv(REST), "test.csv": to_csv(TEST)})
    assert message in twcat("inspect", data, "--part", "dev", code=2).stderr
