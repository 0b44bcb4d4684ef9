"""Test that any input gives a corpus or a clear error, and well-formed input is unchanged."""

import csv
import gzip
import io
import json
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import write_tar
from twcat import TwcatError
from twcat.readers.labelled import read_labelled
from twcat.readers.opening import open_records
from twcat.readers.records import ReadContext
from twcat.readers.settings import ReadOptions

PIECES = [
    *',;\t"\n\r {}[]:#%\0\\', "text", "label", '"text"', '"label"', "__label__", "sep=",
    "a b", "é", "\ufeff", "1", "2", "-1", "1e999", "nan", "qid:", "null",
]  # fmt: skip
SAMPLES = {
    "csv": b'text,label\n"one, two",a\nthree,b\n',
    "tsv": b"one two\ta\nthree four\ta\n",
    "txt": b"__label__a one\n__label__b two\n",
    "json": b'{"data": [{"text": "one", "label": 1}, {"text": "two", "label": [2]}]}',
    "jsonl": b'{"text": "one", "label": 1}\n{"text": "two", "label": 2}\n',
    "svm": b"1 1:2 5:1\n2 3:1 # note\n",
    "mat": b"2 3 3\n1 2 3 1\n2 1\n",
    "csv.gz": gzip.compress(b"text,label\none,a\n", mtime=0),
}
NOISE = st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=25).map(
    lambda p: "".join(p).encode()
)
JSON = st.recursive(
    st.none() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["text", "label", "columns", "data"]), inner)
    ),
)


def assert_corpus_or_clear_error(path):
    """Check that reading the path gives consistent records, or a TwcatError that names it."""
    try:
        with open_records(path, ReadContext(ReadOptions(), needs_labels=False)) as records:
            assert all(len(record.cells) == len(records.columns) for record in records.rows)
        corpus = read_labelled(path, ReadOptions())
        assert len(corpus.documents) == len(corpus.labels) > 0
        assert all(corpus.labels)
    except TwcatError as error:
        assert path.name in str(error)


def mutate(content, share, cut, noise):
    """Replace `cut` bytes with `noise`, starting at the fraction `share` of the content."""
    start = int(share * len(content))
    return content[:start] + noise + content[start + cut :]


@pytest.mark.parametrize("suffix", list(SAMPLES))
@given(st.floats(0, 1), st.integers(0, 80), NOISE)
def test_damaged_text_files(suffix, share, cut, noise):
    Path("data.mat.rclass").write_text("a\nb\n")
    Path(f"data.{suffix}").write_bytes(mutate(SAMPLES[suffix], share, cut, noise))
    assert_corpus_or_clear_error(Path(f"data.{suffix}"))


@pytest.mark.parametrize("name", ["data.tar", "data.xlsx"])
@given(st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_damaged_containers(name, share, noise):
    if name == "data.tar":
        content = write_tar(name, {"a/1.txt": b"one", "b/2.txt": b"two"}, "w").read_bytes()[:2560]
    else:
        workbook = openpyxl.Workbook()
        workbook.active.append(["one two three four five", "a"])
        workbook.save(name)
        content = Path(name).read_bytes()
    Path(name).write_bytes(mutate(content, share, len(noise), noise))
    assert_corpus_or_clear_error(Path(name))


@given(JSON)
def test_any_json(value):
    Path("data.json").write_text(json.dumps(value))
    assert_corpus_or_clear_error(Path("data.json"))


@given(
    st.lists(
        st.tuples(st.text('ab ,;"\n\ré猫', max_size=12), st.sampled_from("xyz")),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_comes_back(rows, delimiter, encoding):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows([("text", "label"), *rows])
    Path("data.csv").write_bytes(stream.getvalue().encode(encoding))
    corpus = read_labelled(Path("data.csv"), ReadOptions(text="text"))
    assert list(zip(corpus.documents, corpus.labels, strict=True)) == rows
