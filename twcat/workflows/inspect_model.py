"""Carry out `twcat inspect MODEL`, which shows how a saved model was made."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from twcat.base.errors import abridge
from twcat.base.table import Block, Table
from twcat.model.storage import read_model, read_model_header
from twcat.workflows.train import make_members_block


def inspect_model(path: Path) -> dict[str, Any]:
    """Return a model file's version, categories, vocabulary sizes and settings, as JSON values."""
    model = read_model(path)
    header = read_model_header(path) or {}
    tokenizing = model.vocabulary.tokenizing
    return {
        "format": header["format"],
        "version": header["version"],
        "twcat": header.get("twcat"),
        "data_digest": model.settings.get("data_digest"),
        "multilabel": model.multilabel,
        "calibrated": model.calibration is not None,
        "categories": model.categories,
        "text_columns": list(model.text_columns),
        "terms": {view: len(terms) for view, terms in model.vocabulary.terms.items()},
        "tokenizing": tokenizing and tokenizing.model_dump(),
        "settings": model.settings,
    }


def make_model_table(title: str, facts: Mapping[str, Any]) -> Table:
    """Return the table that `twcat inspect` prints about a model file.

    `facts` is the summary from `inspect_model`. The table shows the model's properties, its
    training settings, and the classifiers that it combines.
    """
    settings = dict(facts["settings"])
    members = settings.pop("members", [])
    model_facts = {key: value for key, value in facts.items() if key != "settings"}
    other_settings = {key: value for key, value in settings.items() if key not in model_facts}
    blocks = [
        Block("The model", ["fact", "value"], list(_flatten_to_rows(model_facts))),
        Block("Settings", ["setting", "value"], list(_flatten_to_rows(other_settings))),
        make_members_block("Members", members),
    ]
    return Table(title, [block for block in blocks if block.rows])


def _flatten_to_rows(values: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    """Yield a [dotted key, text] row for each non-empty value of a nested dict."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flatten_to_rows(value, f"{prefix}{key}.")
        elif value not in (None, [], ""):
            yield [prefix + key, abridge(value, 12) if isinstance(value, list) else str(value)]
