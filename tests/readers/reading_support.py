"""Eight documents in two categories, and ways to write and read them."""

import json
from pathlib import Path

from support import write_tree
from twcat.corpora.origin import Origin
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


def lines(rows, form="{text}\t{label}", head="", start=0):
    written = (form.format(text=t, label=x, number=NUMBERS.get(x, -1) + start) for t, x in rows)
    return head + "".join(f"{line}\n" for line in written)


def csv_text(rows):
    return lines(rows, '"{text}",{label}', "text,label\n")


def objects(rows):
    return [{"text": text, "label": label} for text, label in rows]


def json_lines(items):
    return "".join(json.dumps(item) + "\n" for item in items)


def folders(prefix, rows):
    return {f"{prefix}{label}/{ROWS.index((text, label))}.txt": text for text, label in rows}


def write(files, folder="set"):
    """One text, as the file `folder`; or files by their paths in it."""
    if isinstance(files, dict):
        return write_tree(
            folder, {k: v.encode() if isinstance(v, str) else v for k, v in files.items()}
        )
    Path(folder).write_bytes(files.encode() if isinstance(files, str) else files)
    return Path(folder)


def origin(path, **options):
    return Origin(CorpusSettings(path=str(path), **options), None)


def read(path, **options):
    return origin(path, **options).read()


def pairs(corpus):
    return sorted(zip(corpus.documents, corpus.labels, strict=True))


def held_out(corpus):
    rows = zip(corpus.documents, corpus.labels, corpus.is_test or (), strict=False)
    return sorted((text, label) for text, label, is_test in rows if is_test)


def to_predict(path, categories=(), **options):
    with origin(path, **options).open_unlabelled((), categories) as (records, _):
        return [record.document for record in records.rows]


def says(corpus, words):
    return any(words in notice for notice in corpus.notices)
