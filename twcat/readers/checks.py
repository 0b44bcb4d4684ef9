"""The one check after every reader: do the texts and the labels look like texts and labels?

What twcat chose by itself is refused. What the user asked for gets a notice.
"""

import csv
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import chain
from statistics import median

from twcat.base.errors import TwcatError, abridge, excerpt
from twcat.readers.columns import names, shapes
from twcat.readers.columns.fields import field_names
from twcat.readers.columns.shapes import most
from twcat.readers.columns.table import label_columns
from twcat.readers.corpus import Corpus, Document
from twcat.readers.labels import match_labels, whole_number
from twcat.readers.records import ReadContext
from twcat.readers.sampling import sample_evenly

_SAMPLE = 200
# Fewer values can be alike by chance.
_FEWEST = 4
_FEWEST_ALIKE = 10
_OBJECTS, _TABLES = "serialised objects", "whole tables"


def check_corpus(corpus: Corpus, place: str, reading: ReadContext) -> list[str]:
    """The notices, if any."""
    return [
        *check_texts(corpus.documents, place, reading, corpus.labels),
        *_check_labels(corpus, place, reading),
    ]


def check_texts(
    documents: Sequence[Document], place: str, reading: ReadContext, labels: Sequence[str] = ()
) -> list[str]:
    sampled = (text for text in sample_evenly(documents, 5 * _SAMPLE) if isinstance(text, str))
    texts = sample_evenly([text for text in map(str.strip, sampled) if text], _SAMPLE)
    fault = texts and (_odd_shape(texts) or _are_alike(documents, labels))
    if not fault:
        return []
    facts, options = reading.facts, reading.options
    columns = facts.get("text_columns", [])
    problem = f"{place}: the texts{_source(columns)} are {fault}, such as {excerpt(texts[0])}."
    is_told = options.text or (columns == list(reading.likely_text) if columns else options.format)
    is_told = is_told or options.extract is False
    if not reading.labelled:  # new texts may be anything, so only a guess from kinds is in doubt
        is_told = is_told or all(names.is_text_name(name) for name in columns)
    if is_told:
        return [problem]
    if columns:
        cure = _choose_column("--text", columns, texts[0] if fault == _OBJECTS else "", reading)
    else:
        cure = "Save them as plain text"
        if facts["format"] == "folder" and fault in (_OBJECTS, _TABLES):
            cure = "To read each file as a table, pass --label folder with --input-format " + (
                "json" if fault == _OBJECTS else "csv"
            )
        cure += f". If they are meant, pass --input-format {facts['format']}"
    raise TwcatError(f"{problem} {cure}")


def _odd_shape(texts: Sequence[str]) -> str | None:
    tests: dict[str, Callable[[str], bool]] = {
        "binary or encoded data": shapes.is_bytes,
        _OBJECTS: shapes.is_object,
        _TABLES: _is_table,
        "dates": shapes.is_date,
    }
    if fault := next((fault for fault, test in tests.items() if most(test, texts)), None):
        return fault
    distinct = set(texts)
    if len(distinct) >= _FEWEST and most(shapes.is_number, texts):
        return "numbers"
    are_codes = most(lambda text: " " not in text, distinct) and shapes.are_identifiers(distinct)
    return "identifiers" if len(distinct) >= _FEWEST and are_codes else None


def _is_table(text: str) -> bool:
    """A row of short names, and below it rows with as many cells."""
    lines = text[:5000].splitlines(keepends=True)[: -1 if len(text) > 5000 else None]
    for delimiter in "\t;,|" if len(lines) > 1 else "":
        with suppress(csv.Error, ValueError):
            first, *rows = filter(None, csv.reader(lines, delimiter=delimiter))
            are_names = all(shapes.n_words(c) <= 3 and not c.startswith(" ") for c in first)
            is_even = sum(len(row) != len(first) for row in rows) <= (len(text) > 5000)
            if rows and are_names and is_even and sum(map(_has_letters, first)) > 1:
                return True
    return False


def _has_letters(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _are_alike(documents: Sequence[Document], labels: Sequence[str]) -> str | None:
    """A few texts are nearly all there is, and they do not even settle the label."""
    pairs = [
        (documents[row], labels[row]) for row in sample_evenly(range(len(labels)), 10 * _SAMPLE)
    ]
    pairs = [pair for pair in pairs if isinstance(pair[0], str) and pair[0].strip()]
    commonest = Counter(text for text, _ in pairs).most_common(5)
    n_alike = sum(count for _, count in commonest if count > 1)
    if len(pairs) < _FEWEST_ALIKE or n_alike < 0.9 * len(pairs):
        return None
    n_usual = {text: count for (text, _), count in reversed(Counter(pairs).most_common())}
    are_categories = 2 * len({label for _, label in pairs}) <= len(pairs)
    return (
        "nearly all alike" if are_categories and sum(n_usual.values()) < 0.8 * len(pairs) else None
    )


def _check_labels(corpus: Corpus, place: str, reading: ReadContext) -> list[str]:
    sizes = Counter(chain.from_iterable(corpus.label_lists or [corpus.labels]))
    if match_labels(sizes, reading.categories, corpus.aliases):
        return []
    facts, options, n_documents = reading.facts, reading.options, len(corpus.labels)
    columns, sample = label_columns(facts), sample_evenly(list(sizes), _SAMPLE)
    is_told = bool(options.label or options.labels or options.label_separator)
    is_told |= bool(options.format and not columns)
    everywhere = [label for label, size in sizes.items() if size == n_documents]
    example = ""
    if most(shapes.is_object, sample):
        example = sample[0]
        problem = f"the labels{_source(columns)} are {_OBJECTS}, such as {excerpt(example)}."
    elif len(sizes) >= _FEWEST and 3 * len(sizes) > 2 * sizes.total() and _no_category(sample):
        fault = _no_category(sample)
        problem = f"the labels{_source(columns)} are {fault}, such as {excerpt(sample[0])}."
    elif everywhere and n_documents >= (_FEWEST_ALIKE if corpus.label_lists else _FEWEST):
        problem = (
            f"every document has the label {abridge(map(repr, everywhere))}"
            f"{_source(columns).rstrip(',')}."
        )
        if not corpus.label_lists:  # such as one file of a sorted export, which `train` refuses
            is_told = is_told or all(map(names.mentions_label, columns))
    else:
        return []
    if is_told:
        return [f"{place}: {problem}"]
    if columns:
        raise TwcatError(
            f"{place}: {problem} {_choose_column('--label', columns, example, reading)}"
        )
    keeping = f"--labels {facts['labels_file']}" if "labels_file" in facts else ""
    raise TwcatError(
        f"{place}: {problem} Mend the labels. If they are meant, pass "
        + (keeping or f"--input-format {facts['format']}")
    )


def _no_category(labels: Collection[str]) -> str | None:
    """Of labels that hardly repeat. Short names and whole numbers may have one example each."""
    if most(shapes.is_date, labels):
        return "dates"
    fractions = [x for x in labels if shapes.is_number(x) and whole_number(x) is None]
    if len(fractions) >= max(_FEWEST_ALIKE, len(labels) / 2):
        return "amounts"
    return "prose" if median(map(shapes.n_words, labels)) >= 4 else None


def _source(columns: Sequence[str]) -> str:
    return f", from {abridge(map(repr, columns))}," if columns else ""


def _choose_column(flag: str, chosen: Sequence[str], an_object: str, reading: ReadContext) -> str:
    known: list[str] = reading.facts.get("columns", chosen)

    def option(name: str) -> str:
        is_named = reading.facts.get("header", True) and name
        return f"{flag} {shlex.quote(name) if is_named else known.index(name) + 1}"

    kinds = reading.column_kinds
    listing = (f"{name} ({kinds[name]})" if name in kinds else name for name in known)
    cure = f"Name another column with {flag} COLUMN, of: {abridge(listing, 12)}"
    if fields := field_names(an_object):
        fits = names.is_text_name if flag == "--text" else names.mentions_label
        field = max(fields, key=lambda name: (fits(name), name.endswith("name")))
        cure = f"Name one of their fields, as in {flag} {shlex.quote(f'{chosen[0]}.{field}')}"
    return f"{cure}. If they are meant, pass {' '.join(map(option, chosen))}"
