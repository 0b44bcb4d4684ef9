"""What was read, in a form that shows a misreading at a glance."""

from twcat.base.errors import abridge, excerpt, plural
from twcat.readers.columns.table import label_columns
from twcat.readers.corpus import Corpus, as_text


def summarize_corpus(corpus: Corpus, place: str) -> str:
    """One line, with the start of the first text that is not empty."""
    roles = {
        "text": corpus.facts.get("text_columns"),
        "features": corpus.facts.get("feature_columns"),
        "label": label_columns(corpus.facts),
    }
    columns = [
        f"{role}: {abridge(map(excerpt, names), 3)}"
        for role, names in roles.items()
        if isinstance(names, list) and names
    ]
    row = next((row for row, text in enumerate(corpus.documents) if as_text(text).strip()), 0)
    return (
        f"Read {plural(len(corpus.labels), 'document')} with "
        f"{plural(len(corpus.distinct_labels()), 'label')} from {place}"
        + f" ({'; '.join(columns)})"
        * bool(columns)
        + f", such as {excerpt(as_text(corpus.documents[row]))}, labelled "
        f"{excerpt(corpus.labels[row])}."
    )
