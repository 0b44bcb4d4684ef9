"""What `twcat explain` found, as a table."""

from collections.abc import Mapping
from typing import Any

from twcat.base.table import Cell, Table, simple_table


def categories_table(facts: Mapping[str, Any]) -> Table:
    rows = [[category, ", ".join(terms)] for category, terms in facts["categories"].items()]
    return simple_table("The terms that speak most for each category", ["category", "terms"], rows)


def decision_table(facts: Mapping[str, Any], is_calibrated: bool) -> Table:
    names, scores, rival = facts["predicted"], facts["score"], facts["rival"]
    pairs = zip(names, scores, strict=True) if isinstance(names, list) else [(names, scores)]
    given = ", ".join(f"{name} (score {score:.3f})" for name, score in pairs)
    title = f"Predicted: {given or 'no label'}"
    if not facts["terms"]:
        fallback = "the labels' priors" if rival is None else "the largest category"
        note = f"The model knows none of its terms, so it gets {fallback}."
        return simple_table(title, ["term"], [], [note])
    against = "" if rival is None else f" against {facts['rival_score']:.3f} for {rival}"
    notes = [f"{facts['category']} scores {facts['category_score']:.3f}{against}."]
    if is_calibrated:
        notes.append("Each term's part is in log-odds.")
    if facts["encoder_asked"] is False:
        notes.append("The words left no doubt, so the encoder was not asked.")
    rows = [[own["term"], own["speaks_for"], Cell(own["by"])] for own in facts["terms"]]
    return simple_table(title, ["term", "speaks for", "by"], rows, notes)
