"""Provide eight documents in two categories, and helpers to write and read them."""

import json
from pathlib import Path

from support import write_tree
from twcat.corpora.origin import CorpusOrigin
from twcat.corpora.settings import CorpusSettings

ROWS = [
    ("Soup of the day with bread", "food"),
    ("A night train, then the ferry", "travel"),
    ("Fresh figs and some soft cheese", "food"),
    ("Two bags went missing in Oslo", "travel"),
    ("Rice, beans and a green salad", "food"),
    ("Seats by the window cost more", "travel"),
    ("Warm pie for the whole table", "food"),
    ("Our bus left an hour late", "travel"),
]
TRAIN, VALIDATION, TEST = ROWS[:4], ROWS[4:6], ROWS[6:]
NUMBERS = {"food": 0, "travel": 1}


def format_lines(rows, form="{text}\t{label}", head="", start=0):
    """Return `head` and a line per `(text, label)` row. `start` offsets the label numbers."""
    written = (form.format(text=t, label=x, number=NUMBERS.get(x, -1) + start) for t, x in rows)
    return head + "".join(f"{line}\n" for line in written)


def to_csv(rows):
    """Return the rows as CSV with the header `text,label`."""
    return format_lines(rows, '"{text}",{label}', "text,label\n")


def to_objects(rows):
    """Return the rows as dicts with the keys `text` and `label`."""
    return [{"text": text, "label": label} for text, label in rows]


def to_json_lines(items):
    """Return the items as JSON Lines."""
    return "".join(json.dumps(item) + "\n" for item in items)


def to_folder_files(prefix, rows):
    """Return file contents by path, with a folder per label below `prefix`."""
    return {f"{prefix}{label}/{ROWS.index((text, label))}.txt": text for text, label in rows}


def write(files, folder="set"):
    """Write one file's content to the path `folder`, or a dict of files into that folder."""
    if isinstance(files, dict):
        return write_tree(
            folder, {k: v.encode() if isinstance(v, str) else v for k, v in files.items()}
        )
    Path(folder).write_bytes(files.encode() if isinstance(files, str) else files)
    return Path(folder)


def make_origin(path, **options):
    """Return the `CorpusOrigin` of a path, with these reading options."""
    return CorpusOrigin(CorpusSettings(path=str(path), **options), None)


def read(path, **options):
    """Read the path as a labelled corpus, with these reading options."""
    return make_origin(path, **options).read()


def sorted_pairs(corpus):
    """Return the corpus's `(document, label)` pairs, sorted."""
    return sorted(zip(corpus.documents, corpus.labels, strict=True))


def held_out_pairs(corpus):
    """Return the `(document, label)` pairs of the corpus's test part, sorted."""
    rows = zip(corpus.documents, corpus.labels, corpus.is_test or (), strict=False)
    return sorted((text, label) for text, label, is_test in rows if is_test)


def read_to_predict(path, categories=(), **options):
    """Return the documents that `predict` would read for a model with these categories."""
    with make_origin(path, **options).open_unlabelled((), categories) as (records, _):
        return [record.document for record in records.rows]


def has_notice(corpus, words):
    """Return whether one of the corpus's notices contains these words."""
    return any(words in notice for notice in corpus.notices)
