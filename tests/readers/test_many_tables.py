"""Test that several files with the same columns are read as one corpus."""

import io
import json
import shlex
import shutil
import zipfile
from pathlib import Path

import pyarrow
import pytest
from pyarrow import parquet
from reading_support import (
    ROWS,
    TEST,
    TRAIN,
    VALIDATION,
    format_lines,
    has_notice,
    held_out_pairs,
    read,
    read_to_predict,
    sorted_pairs,
    to_csv,
    to_folder_files,
    to_json_lines,
    to_objects,
    write,
)

from support import read_csv, write_csv, write_texts
from twcat import TwcatError
from twcat.readers.joining import match_columns

FOOD, TRAVEL = ROWS[::2], ROWS[1::2]
REST = ROWS[:6]
SPARK = "part-0000{}-3f1c9a52-7d1e-c000"


def to_parquet(rows):
    """Return the rows as the bytes of a Parquet file."""
    stream = io.BytesIO()
    parquet.write_table(pyarrow.Table.from_pylist(to_objects(rows)), stream)
    return stream.getvalue()


def to_tsv_with_odd_names(rows):
    """Return the rows as TSV, with column names that twcat does not know."""
    return format_lines(rows, head="Satz\tArt\n")


def to_csv_without_labels(rows):
    """Return the texts of the rows as a CSV file with one column."""
    return format_lines(rows, '"{text}"', "text\n")


LAYOUTS = {
    "months": {"jan.csv": to_csv(FOOD), "feb.csv": to_csv(TRAVEL)},
    "months-with-odd-names": {
        "Jan.tsv": to_tsv_with_odd_names(FOOD),
        "Feb.tsv": to_tsv_with_odd_names(TRAVEL),
    },
    "years": {"2024/01.csv": to_csv(FOOD), "2025/01.csv": to_csv(TRAVEL)},
    "no-headers": {"1.tsv": format_lines(ROWS[:5]), "2.tsv": format_lines(ROWS[5:])},
    "other-order": {
        "a.csv": to_csv(FOOD),
        "b.tsv": format_lines(TRAVEL, "{label}\t{text}", "Label\tText\n"),
    },
    "mixed-formats": {"a.jsonl": to_json_lines(to_objects(FOOD)), "b.parquet": to_parquet(TRAVEL)},
    "fasttext": {f"{n}.txt": format_lines(ROWS[n::2], "__label__{label} {text}") for n in (0, 1)},
    "spark": {
        "_SUCCESS": "",
        f"{SPARK.format(0)}.csv": "",
        f"{SPARK.format(1)}.csv": to_csv(FOOD),
        f"{SPARK.format(2)}.csv": to_csv([]),
        f"{SPARK.format(3)}.csv": to_csv(TRAVEL),
    },
    "spark-without-suffixes": {
        "part-00000": format_lines(ROWS[:4]),
        "part-00001": format_lines(ROWS[4:]),
    },
    "dask": {
        "_metadata": b"PAR1",
        "part.0.parquet": to_parquet(FOOD),
        "part.1.parquet": to_parquet(TRAVEL),
    },
    "partitions": {
        "year=2024/label=food/a-0.csv": to_csv_without_labels(FOOD),
        "year=2024/label=tr%61vel/a-0.csv": to_csv_without_labels(TRAVEL),
        "year=2024/label=__HIVE_DEFAULT_PARTITION__/a-0.csv": "text\nNobody labelled this\n",
    },
    "tables-in-categories": {
        "food/1.csv": to_csv_without_labels(FOOD),
        "travel/1.csv": to_csv_without_labels(TRAVEL),
    },
    "a-json-document-each": {
        f"{label}/{n}.json": json.dumps({"body": text, "category": "news", "lang": "ef"[n // 4]})
        for n, (text, label) in enumerate(ROWS)
    },
    "rasa-project": {
        "config.yml": "language: en\n",
        "data/stories.yml": "stories:\n- story: s\n  steps:\n  - intent: food\n",
        **{
            f"data/nlu/{x}.yml": format_lines(
                rows, "    - {text}", f"nlu:\n- intent: {x}\n  examples: |\n"
            )
            for x, rows in (("food", FOOD), ("travel", TRAVEL))
        },
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_files_are_joined(layout):
    corpus = read(write(LAYOUTS[layout]))
    assert (sorted_pairs(corpus), corpus.is_test) == (sorted(ROWS), None)


@pytest.mark.parametrize("layout", ["months", "years", "spark", "dask"])
def test_predict_takes_each_row(layout):
    assert sorted(read_to_predict(write(LAYOUTS[layout]))) == sorted(text for text, _ in ROWS)


@pytest.mark.parametrize(
    "names",
    [
        ("train/jan.csv", "train/feb.csv", "test/mar.csv"),
        ("trainset/a.csv", "trainset/b.csv", "testset/csv/a.csv"),
        ("split=train/0.csv", "split=train/1.csv", "split=test/0.csv"),
    ],
)
def test_tables_in_the_folders_of_parts(names):
    corpus = read(write(dict(zip(names, map(to_csv, (REST[::2], REST[1::2], TEST)), strict=True))))
    assert (sorted_pairs(corpus), held_out_pairs(corpus)) == (sorted(ROWS), sorted(TEST))


def test_a_partition_whose_value_is_the_name_of_a_part():
    corpus = read(
        write(
            {
                "tag=train/0.csv": to_csv_without_labels(FOOD),
                "tag=test/0.csv": to_csv_without_labels(TRAVEL),
            }
        )
    )
    assert (set(corpus.labels), corpus.is_test) == ({"train", "test"}, None)


def test_repeated_part_joins_what_it_names():
    files = {
        "train.csv": REST[:2],
        "more.csv": REST[2:],
        "test.csv": TEST,
        "old.csv": [("x y", "z")],
    }
    path = write({name: to_csv(rows) for name, rows in files.items()})
    corpus = read(path, part=["train", "more", "test"])
    assert (sorted_pairs(corpus), held_out_pairs(corpus)) == (sorted(ROWS), sorted(TEST))


def test_two_datasets_in_the_folders_of_parts(twcat):
    write({f"{p}/{x}_{p}.csv": to_csv(ROWS) for x in ("bank", "shop") for p in ("train", "test")})
    advice = twcat("inspect", "set", code=2).stderr.partition("such as ")[2]
    facts = json.loads(twcat("inspect", "set", "--format", "json", *shlex.split(advice)).stdout)
    assert facts["files"] == ["train/bank_train.csv", "test/bank_test.csv"]


def test_folder_names_that_could_be_the_categories_make_twcat_ask():
    def sourced(rows):
        return "text,source\n" + "".join(f'"{t}",{"ab"[n % 2]}\n' for n, (t, _) in enumerate(rows))

    path = write({"food/1.csv": sourced(FOOD), "travel/1.csv": sourced(TRAVEL)})
    with pytest.raises(TwcatError, match="--label source or --label folder"):
        read(path)
    assert sorted_pairs(read(path, label="folder")) == sorted(ROWS)


def test_a_label_from_the_names_of_files_gets_a_notice():
    head = "text\tsource\n"
    files = {f"{x[0][1]}.tsv": format_lines(x, "{text}\tweb", head) for x in (FOOD, TRAVEL)}
    corpus = read(write(files))
    assert (sorted_pairs(corpus), has_notice(corpus, "used the name of each file")) == (
        sorted(ROWS),
        True,
    )


def test_a_file_with_other_columns_is_refused():
    path = write({"a1.csv": to_csv(ROWS), "a2.csv": "name,size\nx,1\ny,2\nz,3\n"})
    with pytest.raises(TwcatError, match=r"same columns.*--part a1\.csv"):
        read(path)
    assert sorted_pairs(read(path, part="a1.csv")) == sorted(ROWS)


def test_a_file_may_lack_a_column_unless_it_is_used():
    with_id = format_lines(TRAVEL, '"{text}",{label},7', "text,label,id\n")
    assert has_notice(
        read(write({"1.csv": to_csv(FOOD), "2.csv": with_id})), "only some of the files have id"
    )
    write({"1.csv": "label,id\nfood,1\n"})
    with pytest.raises(TwcatError, match=r"row 2 of 1\.csv: the column 'text' is not in that file"):
        read("set")


def test_a_copy_gets_a_notice():
    corpus = read(write({"v1.csv": to_csv(REST), "v2.csv": to_csv(ROWS)}))
    assert has_notice(corpus, "found 6 rows that an earlier file has too")


def test_a_file_for_each_annotator():
    """Check that doccano files are merged by vote, in which a blank does not count."""

    def export(labels):
        rows = enumerate(zip(ROWS, labels, strict=True))
        return to_json_lines(
            {"id": n, "text": t, "label": x, "Comments": []} for n, ((t, _), x) in rows
        )

    true_labels = [[label] for _, label in ROWS]
    corpus = read(
        write(
            {
                "u.jsonl": export([*true_labels[:7], []]),
                "v.jsonl": export([["odd"], *true_labels[1:]]),
            }
        )
    )
    assert (sorted_pairs(corpus), has_notice(corpus, "disagree in 1 case")) == (
        sorted(ROWS[1:]),
        True,
    )


def test_category_files_beside_a_folder():
    files = {"food.txt": format_lines(FOOD, "{text}"), "travel.txt": format_lines(TRAVEL, "{text}")}
    path = write(files | {"extra/notes.txt": "some notes"})
    with pytest.raises(TwcatError, match="pass --label file"):
        read(path)
    assert sorted_pairs(read(path, label="file")) == sorted(ROWS)


def test_the_notice_names_the_files_that_were_not_read():
    files = {
        "seq.in": format_lines(ROWS, "{text}"),
        "label": format_lines(ROWS, "{label}"),
        "seq.out": "O O\n",
    }
    corpus = read(write({f"{p}/{n}": c for p in ("train", "test") for n, c in files.items()}))
    assert has_notice(corpus, "did not read test/seq.out, train/seq.out")


def test_archives_nested_too_deeply():
    name, content = "a.csv", to_csv(ROWS)
    for level in range(12):
        with zipfile.ZipFile(f"{level}.zip", "w") as archive:
            archive.writestr(name, content)
        name, content = f"{level}.zip", Path(f"{level}.zip").read_bytes()
    assert sorted_pairs(read("1.zip")) == sorted(ROWS)
    with pytest.raises(TwcatError, match="is another archive, where a data file was expected"):
        read(name)


def inspect_as_json(twcat, *paths):
    """Return the parsed JSON output of `twcat inspect` for these paths."""
    return json.loads(twcat("inspect", *paths, "--format", "json").stdout)


@pytest.mark.parametrize(
    "files",
    [
        {"old.tsv": to_tsv_with_odd_names(REST), "new.tsv": to_tsv_with_odd_names(TEST)},
        {"train.csv": to_csv(FOOD), "test.jsonl": to_json_lines(to_objects(TRAVEL))},
        {"old.csv": to_csv(FOOD), "new.txt": format_lines(TRAVEL, "__label__{label} {text}")},
        {"food.txt": format_lines(FOOD, "{text}"), "travel.txt": format_lines(TRAVEL, "{text}")},
    ],
)
def test_several_arguments_are_joined(twcat, files):
    facts = inspect_as_json(twcat, *(write(content, name) for name, content in files.items()))
    assert (facts["categories"], "test_documents" in facts) == ({"food": 4, "travel": 4}, False)


def test_a_later_file_may_bring_the_column_of_a_new_label(twcat):
    write(
        "text,a,b\none of them,1,0\nthe other one,0,1\nboth at once,1,1\nthe first,1,0\n", "old.csv"
    )
    write("text,a,b,c\nthe new one,0,0,1\nan old one,1,0,0\n", "new.csv")
    assert inspect_as_json(twcat, "old.csv", "new.csv")["categories"] == {"a": 4, "b": 2, "c": 1}


def test_train_and_audit_take_several_files(twcat):
    """Check that both commands join their files, and that `audit` names a document's file."""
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


def test_the_parts_of_a_split_may_spell_a_column_differently():
    train = format_lines(TRAIN, '"{text}",{label},2', "text,label,weight\n")
    test = format_lines(TEST, '"{text}",{label},5', "text,label,Weight\n")
    corpus = read(write({"train.csv": train, "test.csv": test}), weight="weight")
    assert list(corpus.weights) == [2, 2, 2, 2, 5, 5]


def test_a_column_of_exactly_the_same_name_is_preferred():
    assert match_columns(["id", "ID", "Id", "other"], ["ID", "id"]) == [1, 0, 0, None]


@pytest.mark.parametrize("is_archive", [False, True])
def test_a_suggested_folder_with_a_space_is_quoted_for_the_shell(is_archive):
    files = to_folder_files("my set/train/", TRAIN) | to_folder_files("my set/test/", TEST)
    path = write(files | to_folder_files("other/", VALIDATION))
    if is_archive:
        path = shutil.make_archive("packed", "zip", path)
    with pytest.raises(TwcatError, match="one level too high") as error:
        read(path)
    expected = "--part 'my set'" if is_archive else shlex.quote(str(Path("set/my set")))
    assert f"pass {expected} instead" in str(error.value)
