"""`twcat inspect MODEL`: how a saved model was made."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from twcat.base.errors import abridge
from twcat.base.table import Block, Table
from twcat.model.storage import model_header, read_model
from twcat.workflows.train import members_block


def inspect_model(path: Path) -> dict[str, Any]:
    model, header = read_model(path), model_header(path) or {}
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


def model_table(place: str, facts: Mapping[str, Any]) -> Table:
    settings = dict(facts["settings"])
    members = settings.pop("members", [])
    own = {key: value for key, value in facts.items() if key != "settings"}
    rest = {key: value for key, value in settings.items() if key not in own}
    blocks = [
        Block("The model", ["fact", "value"], list(_rows(own))),
        Block("Settings", ["setting", "value"], list(_rows(rest))),
        members_block("Members", members),
    ]
    return Table(place, [block for block in blocks if block.rows])


def _rows(values: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _rows(value, f"{prefix}{key}.")
        elif value not in (None, [], ""):
            yield [prefix + key, abridge(value, 12) if isinstance(value, list) else str(value)]
