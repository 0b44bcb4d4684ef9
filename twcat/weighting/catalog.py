"""The built-in schemes as a table, from their docstrings."""

from twcat.base.table import Table, simple_table
from twcat.weighting.local import LOCAL_FORMULAS
from twcat.weighting.schemes import SCHEMES


def schemes_table() -> Table:
    rows = []
    for scheme in SCHEMES.values():
        # ∣ stands for the bar, which Markdown would need escaped.
        formula, _, source = " ".join(
            (scheme.function.__doc__ or "").replace("|", "∣").split()
        ).rpartition("; ")
        rows.append([scheme.name, LOCAL_FORMULAS[scheme.local], formula, source.rstrip(".")])
    notes = [
        "weight = local factor × term factor, normalised to length 1 per document.",
        "a, b: documents of the category with and without the term; c, d: the same outside it.",
        "N = a+b+c+d; df = a+c; cf: categories with the term; ∣C∣: all categories.",
        "NAME@raw, @binary, @log or @sqrt replaces the local factor.",
    ]
    return simple_table(
        "Weighting schemes", ["scheme", "local factor", "term factor", "source"], rows, notes
    )
