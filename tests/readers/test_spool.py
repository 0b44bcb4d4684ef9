"""Test that documents which are kept on disk come back as they were."""

import random
import tempfile
import tracemalloc
from pathlib import Path

import pytest

from support import read_csv, write_csv, write_texts
from twcat.readers import spool
from twcat.readers.labelled import read_labelled
from twcat.readers.settings import ReadOptions
from twcat.readers.spool import Spool, select_rows
from twcat.readers.table_rows import TableRow


@pytest.fixture
def tiny_memory_limit(monkeypatch):
    """Make every spool move its items to disk almost at once."""
    monkeypatch.setattr(spool, "MAX_MEMORY_BYTES", 300)
    monkeypatch.setattr(spool, "_BLOCK_BYTES", 500)


@pytest.mark.parametrize("has_disk", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_a_spool_behaves_as_a_list(tiny_memory_limit, monkeypatch, has_disk, seed):
    """Check length, iteration, indexing and selection, with and without a temporary file."""
    rng = random.Random(seed)
    if not has_disk:
        monkeypatch.setattr(tempfile, "tempdir", "absent")
    items = [f"{index}\ud800é" * rng.randrange(40) for index in range(rng.randrange(100, 400))]
    spooled = Spool(items)
    rows = rng.choices(range(len(items)), k=80)
    assert (len(spooled), list(spooled), spooled[-1], spooled[5:90:7]) == (
        len(items), items, items[-1], items[5:90:7]
    )  # fmt: skip
    selection = select_rows(spooled, rows)
    assert list(selection) == [items[row] for row in rows] and selection[3] == items[rows[3]]
    assert list(select_rows(selection, [70, 2])) == [items[rows[70]], items[rows[2]]]
    with pytest.raises(IndexError):
        spooled[len(items)]


def test_rows_keep_their_cells_and_what_has_no_pickle_is_kept_too(tiny_memory_limit):
    items = [
        *(TableRow.create("a b", {"title": str(index)}) for index in range(200)),
        lambda: 0,
        "last",
    ]
    restored = list(Spool(items))
    assert restored == items and [row.cells for row in restored[:200]] == [
        x.cells for x in items[:200]
    ]


def test_reading_does_not_hold_the_texts(monkeypatch):
    monkeypatch.setattr(spool, "MAX_MEMORY_BYTES", 100_000)
    monkeypatch.setattr("twcat.readers.columns.rows._MAX_SAMPLE_ROWS", 200)
    texts, labels = write_texts(2000)
    texts = [f"{text} {'and so on ' * 2000}" for text in texts]
    path = Path(write_csv("long.csv", texts, labels))
    tracemalloc.start()
    corpus = read_labelled(path, ReadOptions())
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < path.stat().st_size / 10
    assert (list(corpus.documents), corpus.labels) == (texts, labels)


def test_the_commands_give_the_same_with_texts_on_disk(twcat, request):
    """Check that train, audit, inspect and evaluate do not depend on where the texts are kept."""
    texts, labels = write_texts(240)
    write_csv("a.csv", texts[:150], ["", *labels[1:150]])
    write_csv("b.csv", [*texts[150:], texts[1]], [*labels[150:], "other"])

    def outputs():
        twcat("train", "a.csv", "b.csv", "-o", "m", "--effort", "quick", "--no-cache")
        twcat("audit", "a.csv", "b.csv", "-o", "doubts.csv", "--effort", "quick", "--no-cache")
        printed = (twcat(*x, "a.csv").stdout for x in (["inspect"], ["evaluate", "m"]))
        return Path("m").read_bytes(), read_csv("doubts.csv"), *printed

    expected = outputs()
    request.getfixturevalue("tiny_memory_limit")
    assert outputs() == expected and expected[1]
