"""Weka's ARFF, dense or sparse: with a text, or with one attribute per term."""

from collections.abc import Iterator, Sequence

from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import Grid, Hints
from twcat.readers.columns.shapes import is_flag, is_yes
from twcat.readers.encodings.decoding import at_any_line_end
from twcat.readers.labels import StoredNumber
from twcat.readers.parsers.arff_labels import declared_labels, guessed_labels, told_labels
from twcat.readers.parsers.arff_syntax import Attribute, check_declared, read_header, read_instance
from twcat.readers.parsers.matrices import checked_counts
from twcat.readers.records import ReadContext, Record, Records
from twcat.readers.written_lists import SeveralValues

# Beside this many numbers, a string is a document's name and not its text.
_MANY_TERMS = 50
Rows = Iterator[tuple[int, dict[int, str]]]


def is_arff(lines: list[str]) -> bool:
    first = next((line for line in lines if not line.lstrip().startswith("%")), "")
    return first.lstrip()[:10].lower().split()[:1] == ["@relation"]


def read_arff(
    lines: Iterator[str], place: str, reading: ReadContext, label_lists: Sequence[InputFile] = ()
) -> Grid | Records:
    """`label_lists` are the files that may be Mulan's XML for this one."""
    content = (
        (number, line)
        for number, line in enumerate(map(str.strip, at_any_line_end(lines)), 1)
        if line and not line.startswith("%")
    )
    relation, attributes = read_header(content, place)
    names, kinds = [x.name for x in attributes], [x.kind for x in attributes]
    told = reading.options.label
    labels = [] if told else declared_labels(relation, names, label_lists, place, reading)
    rows = _rows(content, attributes, place, reading)
    if reading.options.text or ("string" in kinds and kinds.count("number") < _MANY_TERMS):
        table = ((n, [_cell(row, at, attributes) for at in range(len(names))]) for n, row in rows)
        bags = [x.name for x in attributes if x.kind == "relational"]
        hints = Hints(labels=[names[at] for at in labels], bookkeeping=bags)
        return Grid(names, table, place, hints=hints)
    if told:
        labels = told_labels(names, place, told)
    return _counts(
        rows, attributes, labels or guessed_labels(attributes, place, reading), place, reading
    )


def _rows(
    content: Iterator[tuple[int, str]],
    attributes: list[Attribute],
    place: str,
    reading: ReadContext,
) -> Rows:
    nominal = {at: x for at, x in enumerate(attributes) if x.kind == "nominal" and reading.labelled}
    for number, line in content:
        instance = read_instance(line, len(attributes), f"{place}, line {number}")
        check_declared(instance, nominal, f"{place}, line {number}")
        if reading.labelled:
            reading.instance_weights.append(instance.weight)
        yield number, instance.values


def _counts(
    rows: Rows, attributes: list[Attribute], labels: list[int], place: str, reading: ReadContext
) -> Records:
    terms = {
        at: "_".join(attribute.name.split())  # a term with a space would pass for a phrase
        for at, attribute in enumerate(attributes)
        if at not in labels and (attribute.kind == "number" or attribute.is_flag)
    }
    if not terms:
        raise TwcatError(
            f"{place} has neither a string attribute for the text nor numbers to count."
        )
    names = [attributes[at].name for at in labels]
    if names:
        reading.facts.update({"label_columns": names} if names[1:] else {"label_column": names[0]})

    def records() -> Iterator[Record]:
        for number, row in rows:
            where = f"{place}, line {number}"
            pairs = ((str(at), value) for at, value in row.items() if value and at in terms)
            counts = checked_counts(pairs, range(len(attributes)), where)
            cells = [_cell(row, at, attributes) for at in labels]
            label = cells[0] if cells else ""
            if len(cells) > 1:
                label = _marked(names, cells, where if reading.labelled else None)
            yield Record({terms[at]: n for at, n in counts.items()}, label, [str(number), label])

    return Records(["line", "label"], records())


def _marked(names: list[str], cells: list[str], place: str | None) -> str:
    """Without a `place` to blame, a cell that is no flag says no."""
    for name, cell in zip(names, cells, strict=True):
        if place and not is_flag(cell):
            raise TwcatError(
                f"{place}: the attribute {name!r} marks a label, but holds {cell!r:.40}. Write 0 "
                "or 1, or name one attribute with --label."
            )
    return SeveralValues.of(name for name, cell in zip(names, cells, strict=True) if is_yes(cell))


def _cell(row: dict[int, str], at: int, attributes: list[Attribute]) -> str:
    """What a sparse row leaves out is 0, which for a nominal attribute means its first value."""
    attribute = attributes[at]
    if attribute.kind == "number":
        return StoredNumber(row.get(at, "0"))
    return row.get(at, attribute.values[0] if attribute.values else "")
