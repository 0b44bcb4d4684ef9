"""List the built-in schemes in a table, with the formulas and sources from their docstrings."""

from twcat.base.table import Table, simple_table
from twcat.weighting.local import LOCAL_FORMULAS
from twcat.weighting.schemes import SCHEMES, Scheme


def build_schemes_table() -> Table:
    """Return the table of built-in term weighting schemes that `twcat schemes` prints.

    A row holds a scheme's name, its formula for a term's count in a document, its formula for the
    term's multiplier, such as idf, and the paper that it comes from.
    """
    rows = []
    for scheme in SCHEMES.values():
        formula = _read_docstring_field(scheme, "Formula")
        formula = formula.replace("|", "∣")  # Markdown would need the ASCII bar escaped.
        source = _read_docstring_field(scheme, "Source")
        rows.append([scheme.name, LOCAL_FORMULAS[scheme.local], formula, source])
    notes = [
        "weight = local factor × term factor, normalised to length 1 per document.",
        "a, b: documents of the category with and without the term; c, d: the same outside it.",
        "N = a+b+c+d; df = a+c; cf: categories with the term; ∣C∣: all categories.",
        "NAME@raw, @binary, @log or @sqrt replaces the local factor.",
    ]
    return simple_table(
        "Weighting schemes", ["scheme", "local factor", "term factor", "source"], rows, notes
    )


def _read_docstring_field(scheme: Scheme, field: str) -> str:
    """Return the rest of the line after `field:` in a scheme's docstring, or "" if it has none."""
    _, _, rest = (scheme.function.__doc__ or "").partition(f"{field}: ")
    return rest.partition("\n")[0]
