"""Summarise what was read, so that a user can spot a misreading at a glance."""

from twcat.base.errors import abridge, excerpt, plural
from twcat.readers.columns.table import get_label_columns
from twcat.readers.corpus import Corpus, format_document


def summarize_corpus(corpus: Corpus, source_name: str) -> str:
    """Return a sentence with the corpus's size, the columns used and its first non-empty text."""
    roles = {
        "text": corpus.facts.get("text_columns"),
        "features": corpus.facts.get("feature_columns"),
        "label": get_label_columns(corpus.facts),
    }
    columns = [
        f"{role}: {abridge(map(excerpt, names), 3)}"
        for role, names in roles.items()
        if isinstance(names, list) and names
    ]
    summary = (
        f"Read {plural(len(corpus.labels), 'document')} with "
        f"{plural(len(corpus.distinct_labels()), 'label')} from {source_name}"
    )
    if columns:
        summary += f" ({'; '.join(columns)})"
    row = next(
        (row for row, text in enumerate(corpus.documents) if format_document(text).strip()), 0
    )
    example = excerpt(format_document(corpus.documents[row]))
    return f"{summary}, such as {example}, labelled {excerpt(corpus.labels[row])}."
