"""Check, after any reader, that the texts look like texts and the labels like labels.

A suspicious column or format is an error if twcat detected it, and a notice if the user chose it.
"""

import csv
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import chain
from statistics import median

from twcat.base.errors import TwcatError, abridge, excerpt
from twcat.readers.columns import names, values
from twcat.readers.columns.fields import list_field_paths
from twcat.readers.columns.table import get_label_columns
from twcat.readers.columns.values import most_satisfy
from twcat.readers.corpus import Corpus, Document
from twcat.readers.labels import match_labels, parse_integer
from twcat.readers.records import ReadContext
from twcat.readers.sampling import sample_evenly

_SAMPLE_SIZE = 200
# Fewer values than these can look alike by chance.
_MIN_VALUES = 4
_MIN_ALIKE_VALUES = 10
_TABLE_SAMPLE_CHARACTERS = 5000
_OBJECTS = "serialised objects"
_TABLES = "whole tables"


def check_corpus(corpus: Corpus, source_name: str, context: ReadContext) -> list[str]:
    """Return notices about texts or labels that look misread, such as dates read as texts.

    Raise TwcatError instead if twcat, and not the user, chose the suspicious column or format.
    `context` says what the user chose and what was detected. `source_name` names the data in
    messages.
    """
    return [
        *check_texts(corpus.documents, source_name, context, corpus.labels),
        *_check_labels(corpus, source_name, context),
    ]


def check_texts(
    documents: Sequence[Document],
    source_name: str,
    context: ReadContext,
    labels: Sequence[str] = (),
) -> list[str]:
    """Return a list with a notice if the texts look like dates, ids or other non-text, else [].

    Raise TwcatError instead if twcat, and not the user, chose the column or the format. `labels`,
    if given, has each document's label, and helps to spot a column of a few fixed values. `context`
    says what the user chose and what was detected. `source_name` names the data in messages.
    """
    sampled = (text for text in sample_evenly(documents, 5 * _SAMPLE_SIZE) if isinstance(text, str))
    texts = sample_evenly([text for text in map(str.strip, sampled) if text], _SAMPLE_SIZE)
    if not texts:
        return []
    description = _describe_non_text(texts)
    if not description and _are_nearly_all_alike(documents, labels):
        description = "nearly all alike"
    if not description:
        return []
    columns = context.facts.get("text_columns", [])
    problem = (
        f"{source_name}: the texts{_format_origin(columns)} are {description}, "
        f"such as {excerpt(texts[0])}."
    )
    if _is_text_requested(columns, context):
        return [problem]
    if columns:
        example_object = texts[0] if description == _OBJECTS else ""
        hint = _suggest_other_column("--text", columns, example_object, context)
    else:
        file_format = context.facts["format"]
        hint = "Save them as plain text"
        if file_format == "folder" and description in (_OBJECTS, _TABLES):
            table_format = "json" if description == _OBJECTS else "csv"
            hint = (
                "To read each file as a table, pass --label folder with "
                f"--input-format {table_format}"
            )
        hint += f". To use them anyway, pass --input-format {file_format}"
    raise TwcatError(f"{problem} {hint}")


def _is_text_requested(columns: list[str], context: ReadContext) -> bool:
    """Return whether the user or a model chose the text columns or format, rather than a guess.

    `columns` names the columns that were read as the text. It is empty if the file is not a table.
    `context` holds the user's options, and the text columns of any trained model.
    """
    options = context.options
    if options.text or options.extract is False:
        return True
    if columns and columns == list(context.expected_text_columns):
        return True
    if not columns and options.format:
        return True
    # Texts to predict may be anything, so only a column guessed from its values is in doubt.
    return not context.needs_labels and all(map(names.is_text_name, columns))


def _describe_non_text(texts: Sequence[str]) -> str | None:
    """Return what most of the texts are, such as "dates", or None if they look like real text."""
    tests: dict[str, Callable[[str], bool]] = {
        "binary or encoded data": values.is_binary_data,
        _OBJECTS: values.is_object,
        _TABLES: _is_table,
        "dates": values.is_date,
    }
    for description, test in tests.items():
        if most_satisfy(test, texts):
            return description
    distinct = set(texts)
    if len(distinct) < _MIN_VALUES:
        return None
    if most_satisfy(values.is_number, texts):
        return "numbers"
    if most_satisfy(lambda text: " " not in text, distinct) and values.are_identifiers(distinct):
        return "identifiers"
    return None


def _is_table(text: str) -> bool:
    """Return whether a text is a delimited table: a row of short names above equally long rows."""
    lines = text[:_TABLE_SAMPLE_CHARACTERS].splitlines(keepends=True)
    allowed_uneven_rows = 0
    if len(text) > _TABLE_SAMPLE_CHARACTERS:  # The sample may end in the middle of a row.
        lines = lines[:-1]
        allowed_uneven_rows = 1
    if len(lines) < 2:
        return False
    for delimiter in "\t;,|":
        with suppress(csv.Error, ValueError):
            header, *rows = filter(None, csv.reader(lines, delimiter=delimiter))
            are_names = all(
                values.count_words(cell) <= 3 and not cell.startswith(" ") for cell in header
            )
            is_even = sum(len(row) != len(header) for row in rows) <= allowed_uneven_rows
            if rows and are_names and is_even and sum(map(_has_letters, header)) > 1:
                return True
    return False


def _has_letters(cell: str) -> bool:
    """Return whether the cell contains a letter."""
    return any(map(str.isalpha, cell))


def _are_nearly_all_alike(documents: Sequence[Document], labels: Sequence[str]) -> bool:
    """Return whether the documents are a few repeated values that say little about the label.

    That is so if, in a sample, five texts make up at least 90% of the documents, and predicting
    each text's commonest label is right for under 80%. It suggests that the wrong column was read.
    """
    rows = sample_evenly(range(len(labels)), 10 * _SAMPLE_SIZE)
    pairs = [(documents[row], labels[row]) for row in rows]
    pairs = [(text, label) for text, label in pairs if isinstance(text, str) and text.strip()]
    commonest_texts = Counter(text for text, _ in pairs).most_common(5)
    n_alike = sum(count for _, count in commonest_texts if count > 1)
    if len(pairs) < _MIN_ALIKE_VALUES or n_alike < 0.9 * len(pairs):
        return False
    # The commonest pair comes last, so each text ends up with the count of its commonest label.
    majority_counts = {text: count for (text, _), count in reversed(Counter(pairs).most_common())}
    labels_repeat = 2 * len({label for _, label in pairs}) <= len(pairs)
    return labels_repeat and sum(majority_counts.values()) < 0.8 * len(pairs)


def _check_labels(corpus: Corpus, source_name: str, context: ReadContext) -> list[str]:
    """Return a list with a notice if the labels do not look like categories, else [].

    Raise TwcatError instead if twcat, and not the user, chose the column or the format. `context`
    says what the user chose and what was detected. `source_name` names the data in messages.
    """
    label_counts = Counter(chain.from_iterable(corpus.label_lists or [corpus.labels]))
    if match_labels(label_counts, context.categories, corpus.aliases):
        return []
    facts = context.facts
    options = context.options
    columns = get_label_columns(facts)
    origin = _format_origin(columns)
    is_requested = bool(options.label or options.labels or options.label_separator)
    is_requested |= bool(options.format and not columns)

    sample = sample_evenly(list(label_counts), _SAMPLE_SIZE)
    n_documents = len(corpus.labels)
    universal_labels = [label for label, count in label_counts.items() if count == n_documents]
    min_documents = _MIN_ALIKE_VALUES if corpus.label_lists else _MIN_VALUES
    n_labels = len(label_counts)
    rarely_repeat = n_labels >= _MIN_VALUES and 3 * n_labels > 2 * label_counts.total()
    example_object = ""
    if most_satisfy(values.is_object, sample):
        example_object = sample[0]
        problem = f"the labels{origin} are {_OBJECTS}, such as {excerpt(example_object)}."
    elif rarely_repeat and (description := _describe_non_categories(sample)):
        problem = f"the labels{origin} are {description}, such as {excerpt(sample[0])}."
    elif universal_labels and n_documents >= min_documents:
        listing = abridge(map(repr, universal_labels))
        problem = f"every document has the label {listing}{origin.rstrip(',')}."
        if not corpus.label_lists:  # It may be one file of a sorted export, which `train` refuses.
            is_requested = is_requested or all(map(names.mentions_label, columns))
    else:
        return []

    if is_requested:
        return [f"{source_name}: {problem}"]
    if columns:
        hint = _suggest_other_column("--label", columns, example_object, context)
    elif "labels_file" in facts:
        hint = f"Fix the labels. To use them anyway, pass --labels {facts['labels_file']}"
    else:
        hint = f"Fix the labels. To use them anyway, pass --input-format {facts['format']}"
    raise TwcatError(f"{source_name}: {problem} {hint}")


def _describe_non_categories(labels: Collection[str]) -> str | None:
    """Return "dates", "amounts" or "prose" if the labels look like that, or else None.

    Pass distinct labels that rarely repeat in the data. Short names and integers give None, because
    they can be categories with only one example each.
    """
    if most_satisfy(values.is_date, labels):
        return "dates"
    n_fractions = sum(values.is_number(label) and parse_integer(label) is None for label in labels)
    if n_fractions >= max(_MIN_ALIKE_VALUES, len(labels) / 2):
        return "amounts"
    return "prose" if median(map(values.count_words, labels)) >= 4 else None


def _format_origin(columns: Sequence[str]) -> str:
    """Return a clause for a message that names the columns, such as ", from 'body',".

    Return "" if there are no columns.
    """
    return f", from {abridge(map(repr, columns))}," if columns else ""


def _suggest_other_column(
    flag: str, chosen_columns: Sequence[str], example_object: str, context: ReadContext
) -> str:
    """Return advice on how to pass another column to `flag`, or to keep the chosen columns.

    `flag` is "--text" or "--label". If the chosen columns hold serialised objects, `example_object`
    is one of them, and the advice names one of its fields. Otherwise `example_object` is empty.
    `context` holds what was detected about the table.
    """
    all_columns: list[str] = context.facts.get("columns", chosen_columns)

    def format_option(name: str) -> str:
        """Return the option that selects this column: `--text body`, or else `--text 2`."""
        has_name = context.facts.get("header", True) and name
        return f"{flag} {shlex.quote(name) if has_name else all_columns.index(name) + 1}"

    fields = list_field_paths(example_object)
    if fields:
        fits_role = names.is_text_name if flag == "--text" else names.mentions_label
        field = max(fields, key=lambda name: (fits_role(name), name.endswith("name")))
        path = shlex.quote(f"{chosen_columns[0]}.{field}")
        hint = f"Name one of their fields, as in {flag} {path}"
    else:
        kinds = context.column_kinds
        listing = (f"{name} ({kinds[name]})" if name in kinds else name for name in all_columns)
        hint = f"Name another column with {flag} COLUMN. The columns are: {abridge(listing, 12)}"
    return (
        f"{hint}. To use these values anyway, pass {' '.join(map(format_option, chosen_columns))}"
    )
