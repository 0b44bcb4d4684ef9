"""Present the results of `twcat explain` as tables."""

from collections.abc import Mapping
from typing import Any

from twcat.base.table import Cell, Table, simple_table


def make_category_terms_table(explanation: Mapping[str, Any]) -> Table:
    """Return a table of the terms that weigh most in favour of each category.

    `explanation["categories"]` maps each category's name to its list of terms.
    """
    rows = [[category, ", ".join(terms)] for category, terms in explanation["categories"].items()]
    return simple_table("The terms that speak most for each category", ["category", "terms"], rows)


def make_decision_table(explanation: Mapping[str, Any], is_calibrated: bool) -> Table:
    """Return a table of how much each term of one document contributed to its prediction.

    `explanation` is the dict that `twcat explain --format json` prints for a text. `is_calibrated`
    says whether the model's scores are probabilities.
    """
    predicted = explanation["predicted"]
    if isinstance(predicted, list):
        scored_labels = list(zip(predicted, explanation["score"], strict=True))
    else:
        scored_labels = [(predicted, explanation["score"])]
    labels = ", ".join(f"{label} (score {score:.3f})" for label, score in scored_labels)
    title = f"Predicted: {labels or 'no label'}"
    rival = explanation["rival"]
    if not explanation["terms"]:
        fallback = "each label's prior probability" if rival is None else "the largest category"
        note = f"The model knows none of the text's terms, so it falls back on {fallback}."
        return simple_table(title, ["term"], [], [note])
    against = "" if rival is None else f" against {explanation['rival_score']:.3f} for {rival}"
    notes = [f"{explanation['category']} scores {explanation['category_score']:.3f}{against}."]
    if is_calibrated:
        notes.append("Each term's contribution is in log-odds.")
    if explanation["encoder_asked"] is False:
        notes.append("The words alone gave a confident answer, so the encoder was not asked.")
    rows = [[term["term"], term["speaks_for"], Cell(term["by"])] for term in explanation["terms"]]
    return simple_table(title, ["term", "speaks for", "by"], rows, notes)
