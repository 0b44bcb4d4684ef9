"""Test datasets that consist of several files, as their publishers save them."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import pyarrow
import pytest
from pyarrow import ipc, parquet
from reading_support import (
    NUMBERS,
    ROWS,
    TEST,
    TRAIN,
    VALIDATION,
    format_lines,
    has_notice,
    held_out_pairs,
    make_origin,
    read,
    read_to_predict,
    sorted_pairs,
    to_csv,
    to_folder_files,
    to_json_lines,
    to_objects,
    write,
)

from support import write_tar
from twcat import TwcatError
from twcat.cli.reading import format_read_options
from twcat.config.files import load_setups
from twcat.readers.labels import match_labels

FIRST = TRAIN + VALIDATION


def make_hugging_face_file(rows, arrow=False):
    """Return the rows as Parquet or Arrow bytes, with class names in Hugging Face's metadata."""
    features = {"label": {"names": list(NUMBERS), "_type": "ClassLabel"}}
    table = pyarrow.table(
        {"text": [text for text, _ in rows], "label": [NUMBERS.get(x, -1) for _, x in rows]},
        metadata={"huggingface": json.dumps({"info": {"features": features}})},
    )
    stream = io.BytesIO()
    with (ipc.new_stream if arrow else parquet.ParquetWriter)(stream, table.schema) as writer:
        writer.write_table(table)
    return stream.getvalue()


def make_parallel_files(texts, labels, form="{label}"):
    """Return files of texts and of labels for both parts, given the patterns of their names."""
    parts = (("train", FIRST), ("test", TEST))
    return {texts.format(part): format_lines(rows, "{text}") for part, rows in parts} | {
        labels.format(part): format_lines(rows, form) for part, rows in parts
    }


def make_category_files(name, rows):
    """Return a file of texts for each label, given the pattern of the files' names."""
    return {
        name.format(label): format_lines([r for r in rows if r[1] == label], "{text}")
        for label in NUMBERS
    }


def make_zip(name, text):
    """Return the bytes of a zip archive that holds one file."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, text)
    return stream.getvalue()


UNLABELLED = [(text, "") for text, _ in TRAIN]
SPLITS = {
    "training-test": to_folder_files("training/", FIRST) | to_folder_files("test/", TEST),
    "cases": to_folder_files("TrainSet/", TRAIN)
    | to_folder_files("Dev/", VALIDATION)
    | to_folder_files("TESTING/", TEST),
    "prefixed": to_folder_files("news-bydate-train/", FIRST)
    | to_folder_files("news-bydate-test/", TEST),
    "unpacked-twice": to_folder_files("train/train/", FIRST) | to_folder_files("test/test/", TEST),
    "parts-inside": {
        f"{label}/{'test' if (text, label) in TEST else 'train'}/{n}": text
        for n, (text, label) in enumerate(ROWS)
    },
    "with-unsup": to_folder_files("imdb/train/", FIRST)
    | to_folder_files("imdb/test/", TEST)
    | {"imdb/train/unsup/1.txt": "x", "imdb/train/urls.txt": "a\nb", "imdb/README": "About"},
    "tables": {"train.csv": to_csv(FIRST), "test.csv": to_csv(TEST), "README.md": "About"},
    "tables-beside-others": {
        "train.csv": to_csv(FIRST),
        "test.csv": to_csv(TEST),
        "all.csv": to_csv(ROWS),
        "code/split.py": "pass",
    },
    "tables-in-folders": {"train/data.csv": to_csv(FIRST), "test/data.csv": to_csv(TEST)},
    "zipped-tables": {
        "train.csv.zip": make_zip("train.csv", to_csv(FIRST)),
        "test.csv.zip": make_zip("test.csv", to_csv(TEST)),
    },
    "formats-differ": {
        "x_train.jsonl": to_json_lines(to_objects(FIRST)),
        "x_valid.csv": to_csv(TEST),
    },
    "test-without-header": {
        "train.csv": to_csv(FIRST),
        "test.csv": format_lines(TEST, '"{text}",{label}'),
    },
    "json-wrapped": {"x.json": json.dumps({"data": {"train": FIRST, "test": TEST}})},
    "no-training-part": {"dev.txt": format_lines(FIRST), "test.txt": format_lines(TEST)},
    "test-without-labels": {
        "train.tsv": format_lines(FIRST, head="sentence\tlabel\n"),
        "dev.tsv": format_lines(TEST, head="sentence\tlabel\n"),
        "test.tsv": format_lines(TRAIN, "7\t{text}", "index\tsentence\n"),
    },
    "suffixes": {
        "stsa.train": format_lines(FIRST, "{label} {text}"),
        "stsa.test": format_lines(TEST, "{label} {text}"),
    },
    "names-from-1": {
        "train.csv": format_lines(FIRST, '"{number}","{text}"', start=1),
        "test.csv": format_lines(TEST, '"{number}","{text}"', start=1),
        "classes.txt": "food\ntravel\n",
        "readme.txt": "About",
    },
    "shards": {
        "README.md": "About",
        "data/train-00000-of-00002-0a1b2c3d4e5f6a7b.parquet": make_hugging_face_file(TRAIN),
        "data/train-00001-of-00002-ffffffff00000000.parquet": make_hugging_face_file(VALIDATION),
        "data/validation-00000-of-00001.parquet": make_hugging_face_file(TEST),
        "data/test-00000-of-00001.parquet": make_hugging_face_file(UNLABELLED),
    },
    "shards-in-folders": {
        "default/train/0000.parquet": make_hugging_face_file(TRAIN),
        "default/train/0001.parquet": make_hugging_face_file(VALIDATION),
        "default/test/0000.parquet": make_hugging_face_file(TEST),
    },
    "saved-to-disk": {
        "dataset_dict.json": "{}",
        "train/data-00000-of-00001.arrow": make_hugging_face_file(FIRST, arrow=True),
        "train/state.json": "{}",
        "test/data-00000-of-00001.arrow": make_hugging_face_file(TEST, arrow=True),
        "test/dataset_info.json": "{}",
    },
    "parallel": make_parallel_files("text_{}.txt", "label_{}.txt"),
    "parallel-bare": make_parallel_files("{}.txt", "{}.labels"),
    "parallel-x-y": make_parallel_files("X_{}.txt", "y_{}.txt"),
    "parallel-in-folders": make_parallel_files("{}/seq.in", "{}/label")
    | {"train/seq.out": "O O\n"},
    "parallel-with-names": make_parallel_files("{}_text.txt", "{}_labels.txt", "{number}")
    | {"mapping.txt": "0\tfood\n1\ttravel"},
    "categories-by-name": make_category_files("train_{}.txt", FIRST)
    | make_category_files("test_{}.txt", TEST),
    "categories-in-parts": make_category_files("train/{}.txt", FIRST)
    | make_category_files("test/{}.txt", TEST),
    "json-objects": {
        "x.json": json.dumps({"v": 1, "test": to_objects(TEST), "train": to_objects(FIRST)})
    },
    "json-pairs": {"x.json": json.dumps({"train": TRAIN, "val": VALIDATION, "test": TEST})},
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", SPLITS)
def test_parts_are_a_split_and_not_categories(name, packed):
    path = write(SPLITS[name])
    corpus = read(shutil.make_archive("packed", "gztar", ".", path) if packed else path)
    assert (sorted_pairs(corpus), held_out_pairs(corpus)) == (sorted(ROWS), sorted(TEST))


@pytest.mark.parametrize("name", SPLITS)
def test_predict_takes_the_test_part(name):
    expected = UNLABELLED if name in ("test-without-labels", "shards") else TEST
    texts = read_to_predict(write(SPLITS[name]), list(NUMBERS))
    assert sorted(texts) == sorted(text for text, _ in expected)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("cases", "validation part joins the training part"),
        ("test-without-labels", "validation part is the test part"),
        ("no-training-part", "validation part is the training part"),
        ("tables-beside-others", "did not read all.csv"),
    ],
)
def test_a_notice_says_how_each_part_is_used(name, notice):
    assert has_notice(read(write(SPLITS[name])), notice)


WITHOUT_SPLIT = {
    "by-stem": make_category_files("{}.txt", ROWS) | {"README": "About\nthis"},
    "by-suffix": make_category_files("data/rt-polarity.{}", ROWS)
    | {"data.README.1.0.txt": "About"},
    "parallel": {
        "texts.txt": format_lines(ROWS, "{text}"),
        "labels.txt": format_lines(ROWS, "{label}"),
    },
    "beside-a-readme": {"Collection": format_lines(ROWS, "{label}\t{text}"), "readme": "About"},
    "shards": {
        f"train-0000{n}-of-00002.parquet": make_hugging_face_file(ROWS[n::2]) for n in (0, 1)
    },
    "beside-lists": to_folder_files("", ROWS)
    | {"train.txt": "0.txt\n1.txt\n", "test.txt": "7.txt\n"},
    "unsup": to_folder_files("", ROWS) | {"unsup/1.txt": "more words"},
    "markdown": {
        name.replace("txt", "md"): text for name, text in to_folder_files("", ROWS).items()
    },
}


@pytest.mark.parametrize("name", WITHOUT_SPLIT)
def test_layouts_without_parts(name):
    path = write(WITHOUT_SPLIT[name])
    corpus = read(path)
    assert (sorted_pairs(corpus), corpus.is_test) == (sorted(ROWS), None)
    assert {text for text, _ in ROWS} <= set(read_to_predict(path, list(NUMBERS)))


@pytest.mark.parametrize(
    "files",
    [
        {f"{name}/{n}.txt": "some words" for name in ("bus", "train", "test") for n in "12"},
        {f"{name}.txt": "some words\nmore of them\n" for name in ("bus", "train", "test")},
        {"x.json": json.dumps({name: ["some words", "more"] for name in ("bus", "train", "test")})},
    ],
)
def test_a_category_may_be_called_train(files):
    corpus = read(write(files))
    assert (sorted(corpus.labels), corpus.is_test) == (sorted(["bus", "train", "test"] * 2), None)


def test_a_folder_of_new_documents_stays_one_document_per_file():
    files = {"test run.txt": "one\ntwo", "train fare.txt": "three\nfour", "labels.txt": "a\nb"}
    assert sorted(read_to_predict(write(files), list(NUMBERS))) == sorted(files.values())


def test_a_folder_with_one_new_document():
    assert read_to_predict(write({"letter.txt": "one\ntwo"})) == ["one\ntwo"]


def test_each_dataset_of_a_collection_has_its_own_names():
    files = {
        f"{d}/{name}": text for d in "ab" for name, text in SPLITS["parallel-with-names"].items()
    }
    path = write(files | {"a/mapping.txt": "0\tother\n1\tnames"})
    assert sorted_pairs(read(path, part="b")) == sorted(ROWS)


def test_a_folder_one_level_too_high_points_to_the_dataset():
    path = write(to_folder_files("dataset/", ROWS) | {"notes/todo.txt": "later"})
    assert has_notice(read(path), f"pass {path / 'dataset'}")
    archive = shutil.make_archive("packed", "zip", path)
    assert has_notice(read(archive), "pass --part dataset")
    assert sorted_pairs(read(archive, part="dataset")) == sorted(ROWS)


def test_an_archive_in_an_archive():
    inner = write_tar(
        "inner.tar.gz", {k: v.encode() for k, v in to_folder_files("x/", ROWS).items()}
    )
    outer = write_tar("outer.tar", {"inner.tar.gz": inner.read_bytes(), "x.html": b"About"}, "w")
    assert sorted_pairs(read(outer)) == sorted(ROWS)


def test_nesting_archives_does_not_raise_the_size_limit(monkeypatch):
    monkeypatch.setattr("twcat.base.limits.UNPACKED_FREE_BYTES", 1000)
    inner = write_tar("inner.tar.gz", {"a/1.txt": b"a" * 2_000_000})
    with pytest.raises(TwcatError, match="unpacks to more than"):
        read(write_tar("outer.tgz", {"inner.tar.gz": inner.read_bytes()}))


@pytest.mark.parametrize(
    ("names", "start"),
    [
        ("food\ntravel\n", 0),
        ("food\r\ntravel", 1),
        ("1 food\n2 travel\n", 1),
        ("id,name\n5,food\n6,travel\n", 5),
        ("travel\t1\nfood\t0\n", 0),
        ('["food", "travel"]', 0),
        ('{"travel": 1, "food": 0}', 0),
        ('{"id2label": {"0": "food", "1": "travel"}}', 0),
    ],
)
def test_a_file_of_names(names, start):
    path = write(format_lines(ROWS, "{text}\t{number}", start=start), "data.txt")
    assert sorted_pairs(read(path, labels=str(write(names, "key")))) == sorted(ROWS)


def test_a_file_keeps_its_own_labels_but_matches_the_names_beside_it():
    corpus = read(write(SPLITS["names-from-1"]) / "train.csv")
    assert set(corpus.labels) == {"1", "2"}
    assert has_notice(corpus, f"--labels {Path('set/classes.txt')}")
    assert match_labels(corpus.labels, list(NUMBERS), corpus.aliases) == {
        "1": "food",
        "2": "travel",
    }


def test_a_model_of_class_numbers_matches_their_names():
    corpus = read(write(make_hugging_face_file([*ROWS, ("no label", "")]), "x.parquet"))
    assert (sorted_pairs(corpus), corpus.facts["unlabelled"]) == (sorted(ROWS), 1)
    assert match_labels(corpus.labels, ["-1", "0", "1"], corpus.aliases) == {
        "food": "0",
        "travel": "1",
    }


def test_labels_as_pandas_saves_them_beside_the_texts():
    numbered = list(enumerate(ROWS))
    texts = ",text\n" + "".join(f'{n},"{text}"\n' for n, (text, _) in numbered)
    labels = [f"{n},{label}\n" for n, (_, label) in numbered]
    path = write({"X_train.csv": texts, "y_train.csv": ",kind\n" + "".join(labels)})
    assert sorted_pairs(read(path / "X_train.csv")) == sorted(ROWS)
    write({"y_train.csv": ",kind\n" + "".join(reversed(labels))})
    with pytest.raises(TwcatError, match="differ in their first column"):
        read(path)


def test_parallel_files_must_be_equally_long():
    path = write(
        {"a.txt": format_lines(ROWS, "{text}"), "b.txt": format_lines(ROWS[1:], "{label}")}
    )
    with pytest.raises(TwcatError, match=r"b.txt has 7 labels, but .*a.txt has 8 texts"):
        read(path / "a.txt", labels=str(path / "b.txt"))


def test_a_test_file_finds_its_own_parallel_labels():
    path = write(SPLITS["parallel-with-names"])
    given = {"labels": str(path / "train_labels.txt"), "test": str(path / "test_text.txt")}
    corpus = read(path / "train_text.txt", **given)
    assert (sorted_pairs(corpus), held_out_pairs(corpus)) == (sorted(ROWS), sorted(TEST))


def test_a_file_of_labels_is_part_of_the_config_the_digest_and_the_flags():
    """Check that a config can name a label file, and that changing the file changes the digest."""
    config = "corpus: {path: a.txt, labels: b.txt}\n"
    path = write(
        {
            "a.txt": format_lines(ROWS, "{text}"),
            "b.txt": format_lines(ROWS, "{label}"),
            "c.yaml": config,
        }
    )
    (setup,) = load_setups(str(path / "c.yaml"))
    data = make_origin(setup.config.corpus.path, labels=setup.config.corpus.labels)
    assert sorted_pairs(data.read()) == sorted(ROWS)
    before = data.compute_digest()
    write({"b.txt": format_lines(ROWS[::-1], "{label}")})
    assert data.compute_digest() != before
    given = {"labels": "b.txt", "label_separator": "none", "part": ("a", "b")}
    assert (
        " ".join(format_read_options(given))
        == "--labels b.txt --label-separator none --part a --part b"
    )


def test_labels_that_are_found_beside_a_file_enter_its_digest():
    data = make_origin(write(SPLITS["parallel"]) / "text_train.txt")
    before = data.compute_digest()
    write({"label_train.txt": format_lines(FIRST[::-1], "{label}")})
    assert data.compute_digest() != before


def test_positions_count_every_document_of_the_input():
    path = write({"train.csv": to_csv([("no label", ""), *TRAIN]), "test.csv": to_csv(TEST)})
    for data in (make_origin(path), make_origin(path / "train.csv", test=str(path / "test.csv"))):
        assert list(data.read_part(test=False).positions) == [2, 3, 4, 5]
        assert list(data.read_part(test=True).positions) == [6, 7]
