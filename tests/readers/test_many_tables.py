"""Several files with the same columns are one corpus."""

import io
import json
import shlex
import zipfile
from pathlib import Path

import pyarrow
import pytest
from pyarrow import parquet
from reading_support import (
    ROWS,
    TEST,
    csv_text,
    held_out,
    json_lines,
    lines,
    objects,
    pairs,
    read,
    says,
    to_predict,
    write,
)

from support import read_csv, write_csv, write_texts
from twcat import TwcatError

FOOD, TRAVEL = ROWS[::2], ROWS[1::2]
REST = ROWS[:6]
SPARK = "part-0000{}-3f1c9a52-7d1e-c000"


def as_parquet(rows):
    stream = io.BytesIO()
    parquet.write_table(pyarrow.Table.from_pylist(objects(rows)), stream)
    return stream.getvalue()


def odd_names(rows):
    return lines(rows, head="Satz\tArt\n")


def texts_only(rows):
    return lines(rows, '"{text}"', "text\n")


LAYOUTS = {
    "months": {"jan.csv": csv_text(FOOD), "feb.csv": csv_text(TRAVEL)},
    "months-with-odd-names": {"Jan.tsv": odd_names(FOOD), "Feb.tsv": odd_names(TRAVEL)},
    "years": {"2024/01.csv": csv_text(FOOD), "2025/01.csv": csv_text(TRAVEL)},
    "no-headers": {"1.tsv": lines(ROWS[:5]), "2.tsv": lines(ROWS[5:])},
    "other-order": {
        "a.csv": csv_text(FOOD),
        "b.tsv": lines(TRAVEL, "{label}\t{text}", "Label\tText\n"),
    },
    "mixed-formats": {"a.jsonl": json_lines(objects(FOOD)), "b.parquet": as_parquet(TRAVEL)},
    "fasttext": {f"{n}.txt": lines(ROWS[n::2], "__label__{label} {text}") for n in (0, 1)},
    "spark": {
        "_SUCCESS": "",
        f"{SPARK.format(0)}.csv": "",
        f"{SPARK.format(1)}.csv": csv_text(FOOD),
        f"{SPARK.format(2)}.csv": csv_text([]),
        f"{SPARK.format(3)}.csv": csv_text(TRAVEL),
    },
    "spark-without-suffixes": {"part-00000": lines(ROWS[:4]), "part-00001": lines(ROWS[4:])},
    "dask": {
        "_metadata": b"PAR1",
        "part.0.parquet": as_parquet(FOOD),
        "part.1.parquet": as_parquet(TRAVEL),
    },
    "partitions": {
        "year=2024/label=food/a-0.csv": texts_only(FOOD),
        "year=2024/label=tr%61vel/a-0.csv": texts_only(TRAVEL),
        "year=2024/label=__HIVE_DEFAULT_PARTITION__/a-0.csv": "text\nNobody labelled this\n",
    },
    "tables-in-categories": {"food/1.csv": texts_only(FOOD), "travel/1.csv": texts_only(TRAVEL)},
    "a-json-document-each": {
        f"{label}/{n}.json": json.dumps({"body": text, "category": "news", "lang": "ef"[n // 4]})
        for n, (text, label) in enumerate(ROWS)
    },
    "rasa-project": {
        "config.yml": "language: en\n",
        "data/stories.yml": "stories:\n- story: s\n  steps:\n  - intent: food\n",
        **{
            f"data/nlu/{x}.yml": lines(
                rows, "    - {text}", f"nlu:\n- intent: {x}\n  examples: |\n"
            )
            for x, rows in (("food", FOOD), ("travel", TRAVEL))
        },
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_files_are_joined(layout):
    corpus = read(write(LAYOUTS[layout]))
    assert (pairs(corpus), corpus.is_test) == (sorted(ROWS), None)


@pytest.mark.parametrize("layout", ["months", "years", "spark", "dask"])
def test_predict_takes_each_row(layout):
    assert sorted(to_predict(write(LAYOUTS[layout]))) == sorted(text for text, _ in ROWS)


@pytest.mark.parametrize(
    "names",
    [
        ("train/jan.csv", "train/feb.csv", "test/mar.csv"),
        ("trainset/a.csv", "trainset/b.csv", "testset/csv/a.csv"),
        ("split=train/0.csv", "split=train/1.csv", "split=test/0.csv"),
    ],
)
def test_tables_in_the_folders_of_parts(names):
    corpus = read(
        write(dict(zip(names, map(csv_text, (REST[::2], REST[1::2], TEST)), strict=True)))
    )
    assert (pairs(corpus), held_out(corpus)) == (sorted(ROWS), sorted(TEST))


def test_a_partition_whose_value_is_the_name_of_a_part():
    corpus = read(
        write({"tag=train/0.csv": texts_only(FOOD), "tag=test/0.csv": texts_only(TRAVEL)})
    )
    assert (set(corpus.labels), corpus.is_test) == ({"train", "test"}, None)


def test_repeated_part_joins_what_it_names():
    files = {
        "train.csv": REST[:2],
        "more.csv": REST[2:],
        "test.csv": TEST,
        "old.csv": [("x y", "z")],
    }
    path = write({name: csv_text(rows) for name, rows in files.items()})
    corpus = read(path, part=["train", "more", "test"])
    assert (pairs(corpus), held_out(corpus)) == (sorted(ROWS), sorted(TEST))


def test_two_datasets_in_the_folders_of_parts(twcat):
    write({f"{p}/{x}_{p}.csv": csv_text(ROWS) for x in ("bank", "shop") for p in ("train", "test")})
    advice = twcat("inspect", "set", code=2).stderr.partition("such as ")[2]
    facts = json.loads(twcat("inspect", "set", "--format", "json", *shlex.split(advice)).stdout)
    assert facts["files"] == ["train/bank_train.csv", "test/bank_test.csv"]


def test_names_that_could_be_the_categories_are_a_question():
    def sourced(rows):
        return "text,source\n" + "".join(f'"{t}",{"ab"[n % 2]}\n' for n, (t, _) in enumerate(rows))

    path = write({"food/1.csv": sourced(FOOD), "travel/1.csv": sourced(TRAVEL)})
    with pytest.raises(TwcatError, match="--label source or --label folder"):
        read(path)
    assert pairs(read(path, label="folder")) == sorted(ROWS)


def test_a_label_from_the_names_of_files_gets_a_notice():
    head = "text\tsource\n"
    files = {f"{x[0][1]}.tsv": lines(x, "{text}\tweb", head) for x in (FOOD, TRAVEL)}
    corpus = read(write(files))
    assert (pairs(corpus), says(corpus, "took the name of each file")) == (sorted(ROWS), True)


def test_a_file_with_other_columns_is_refused():
    path = write({"a1.csv": csv_text(ROWS), "a2.csv": "name,size\nx,1\ny,2\nz,3\n"})
    with pytest.raises(TwcatError, match=r"same columns.*--part a1\.csv"):
        read(path)
    assert pairs(read(path, part="a1.csv")) == sorted(ROWS)


def test_a_file_may_lack_a_column_unless_it_is_used():
    more = lines(TRAVEL, '"{text}",{label},7', "text,label,id\n")
    assert says(
        read(write({"1.csv": csv_text(FOOD), "2.csv": more})), "only some of the files have id"
    )
    write({"1.csv": "label,id\nfood,1\n"})
    with pytest.raises(TwcatError, match=r"row 2 of 1\.csv: the column 'text' is not in that file"):
        read("set")


def test_a_copy_gets_a_notice():
    corpus = read(write({"v1.csv": csv_text(REST), "v2.csv": csv_text(ROWS)}))
    assert says(corpus, "an earlier file has 6 rows already")


def test_a_file_for_each_annotator():
    def export(labels):
        rows = enumerate(zip(ROWS, labels, strict=True))
        return json_lines(
            {"id": n, "text": t, "label": x, "Comments": []} for n, ((t, _), x) in rows
        )

    own = [[label] for _, label in ROWS]
    corpus = read(
        write({"u.jsonl": export([*own[:7], []]), "v.jsonl": export([["odd"], *own[1:]])})
    )
    assert (pairs(corpus), says(corpus, "disagree in 1 case")) == (sorted(ROWS[1:]), True)


def test_category_files_beside_a_folder():
    files = {"food.txt": lines(FOOD, "{text}"), "travel.txt": lines(TRAVEL, "{text}")}
    path = write(files | {"extra/notes.txt": "some notes"})
    with pytest.raises(TwcatError, match="pass --label file"):
        read(path)
    assert pairs(read(path, label="file")) == sorted(ROWS)


def test_the_notice_names_the_files_that_were_not_read():
    files = {"seq.in": lines(ROWS, "{text}"), "label": lines(ROWS, "{label}"), "seq.out": "O O\n"}
    corpus = read(write({f"{p}/{n}": c for p in ("train", "test") for n, c in files.items()}))
    assert says(corpus, "did not read test/seq.out, train/seq.out")


def test_archives_nested_too_deeply():
    name, content = "a.csv", csv_text(ROWS)
    for level in range(12):
        with zipfile.ZipFile(f"{level}.zip", "w") as archive:
            archive.writestr(name, content)
        name, content = f"{level}.zip", Path(f"{level}.zip").read_bytes()
    assert pairs(read("1.zip")) == sorted(ROWS)
    with pytest.raises(TwcatError, match="Only two levels of nesting"):
        read(name)


def inspected(twcat, *paths):
    return json.loads(twcat("inspect", *paths, "--format", "json").stdout)


@pytest.mark.parametrize(
    "files",
    [
        {"old.tsv": odd_names(REST), "new.tsv": odd_names(TEST)},
        {"train.csv": csv_text(FOOD), "test.jsonl": json_lines(objects(TRAVEL))},
        {"old.csv": csv_text(FOOD), "new.txt": lines(TRAVEL, "__label__{label} {text}")},
        {"food.txt": lines(FOOD, "{text}"), "travel.txt": lines(TRAVEL, "{text}")},
    ],
)
def test_several_arguments_are_joined(twcat, files):
    facts = inspected(twcat, *(write(content, name) for name, content in files.items()))
    assert (facts["categories"], "test_documents" in facts) == ({"food": 4, "travel": 4}, False)


def test_a_later_file_may_bring_the_column_of_a_new_label(twcat):
    write(
        "text,a,b\none of them,1,0\nthe other one,0,1\nboth at once,1,1\nthe first,1,0\n", "old.csv"
    )
    write("text,a,b,c\nthe new one,0,0,1\nan old one,1,0,0\n", "new.csv")
    assert inspected(twcat, "old.csv", "new.csv")["categories"] == {"a": 4, "b": 2, "c": 1}


def test_train_and_audit_take_several_files(twcat):
    texts, labels = write_texts(150, signal=0.6)
    new = [row for row, label in enumerate(labels) if label == "topic2"]
    old = [row for row in range(150) if row not in new]
    labels[new[3]] = "topic0"
    for name, rows in (("old.csv", old), ("new.csv", new)):
        write_csv(name, [texts[row] for row in rows], [labels[row] for row in rows])
    given = ("old.csv", "new.csv", "--effort", "quick", "--jobs", 1)
    assert "150 documents in 3 categories" in twcat("train", *given, "-o", "m.twcat").stdout
    worst = read_csv(twcat("audit", *given).stdout)[0]
    assert (worst["file"], worst["document"], worst["suggested"]) == ("new.csv", "4", "topic2")
    assert "new.csv" in twcat("train", *given, "-o", "new.csv", code=2).stderr
    assert "given twice" in twcat("audit", "old.csv", "./old.csv", code=2).stderr
    assert "known corpus" in twcat("audit", "old.csv", "trec6", code=2).stderr
