"""A user's labelled data as a Corpus, with an account of all that was left out or changed."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from twcat.errors import TwcatError, abridge, plural
from twcat.readers.corpus import Corpus
from twcat.readers.formats import open_records
from twcat.readers.labels import clean_label
from twcat.readers.records import Reading, Record
from twcat.readers.settings import ReadOptions

_LEFT_OUT = {
    "unlabelled": "unlabelled document",
    "blank_rows": "blank row",
    "title_rows": "title row",
    "repeated_headers": "repeated header",
    "binary_files": "binary file",
}


def read_labelled(
    path: Path, options: ReadOptions, test: Path | None = None, likely_text: tuple[str, ...] = ()
) -> Corpus:
    reading = Reading(options, likely_text=likely_text)
    records = _labelled_records(path, reading)
    if test is not None:
        test_reading = Reading(options, likely_text=tuple(reading.facts.get("text_columns", ())))
        test_records = _labelled_records(test, test_reading)
        if isinstance(records[0].document, str) != isinstance(test_records[0].document, str):
            raise TwcatError(
                f"one of {path} and {test} holds texts, the other counts. Use one kind."
            )
        before = len(records) + reading.facts["unlabelled"]
        records = [r._replace(is_test=False) for r in records] + [
            r._replace(is_test=True, position=before + r.position) for r in test_records
        ]
        reading.facts["test"] = test_reading.facts
        reading.notices += test_reading.notices
    return assemble(records, str(path), reading)


def assemble(records: list[Record], place: str, reading: Reading) -> Corpus:
    labels = _one_spelling([clean_label(record.label) for record in records], place, reading)
    documents = [record.document for record in records]
    empty = sum(not (d.strip() if isinstance(d, str) else d) for d in documents)
    if empty:
        reading.notices.append(f"{place}: kept {plural(empty, 'empty document')}.")
    is_test = [bool(record.is_test) for record in records]
    return Corpus(
        documents,
        labels,
        is_test if any(is_test) and not all(is_test) else None,
        {**reading.facts, "empty": empty},
        tuple(reading.notices),
        [record.position or at for at, record in enumerate(records, 1)],
    )


def left_out(place: str, reading: Reading) -> list[str]:
    """The notice that counts the rows which did not become documents, if there are any."""
    counts = [
        plural(reading.facts[fact], noun)
        for fact, noun in _LEFT_OUT.items()
        if reading.facts.get(fact)
    ]
    return [f"{place}: left out {', '.join(counts)}."] if counts else []


def keep_labelled(records: Iterable[Record], place: str, reading: Reading) -> list[Record]:
    everything = list(records)
    labelled = [
        r._replace(position=at) for at, r in enumerate(everything, 1) if clean_label(r.label)
    ]
    reading.facts["unlabelled"] = len(everything) - len(labelled)
    if not labelled:
        raise TwcatError(
            f"{place} has no labelled documents. Give each a label, "
            "or name the column with --label."
        )
    reading.notices += left_out(place, reading)
    return labelled


def _labelled_records(path: Path, reading: Reading) -> list[Record]:
    with open_records(path, reading) as records:
        return keep_labelled(
            (record._replace(cells=[]) for record in records.rows), str(path), reading
        )


def _one_spelling(labels: list[str], place: str, reading: Reading) -> list[str]:
    """Labels that differ only in letter case take their commonest spelling."""
    spellings: dict[str, list[str]] = {}
    for label, _ in Counter(labels).most_common():
        spellings.setdefault(label.casefold(), []).append(label)
    if merged := [" = ".join(same) for same in spellings.values() if len(same) > 1]:
        reading.notices.append(
            f"{place}: merged labels that differ only in case: {abridge(merged)}."
        )
    return [spellings[label.casefold()][0] for label in labels]
