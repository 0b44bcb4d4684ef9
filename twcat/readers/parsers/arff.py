"""Read Weka's ARFF, dense or sparse: with a text attribute, or with one attribute per term.

The label attributes come from --label, from the conventions of Mulan and MEKA, or from a guess.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from xml.etree import ElementTree

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import ColumnHints, Grid
from twcat.readers.columns.values import is_flag, is_yes
from twcat.readers.encodings.decoding import split_at_carriage_returns
from twcat.readers.labels import StoredNumber
from twcat.readers.list_cells import ListCell
from twcat.readers.parsers.arff_syntax import (
    Attribute,
    check_nominal_values,
    parse_instance,
    read_header,
)
from twcat.readers.parsers.matrices import parse_counts
from twcat.readers.records import ReadContext, Record, RecordStream

# Beside this many numeric attributes, a string attribute is a document's name and not its text.
_MANY_TERMS = 50
_CLASS_NAME = re.compile(
    r"@@.*@@|_*(class|label|category|topic|target)([-_]?(att\w*|label))?_*", re.I
)
# MEKA's `-C n` makes the first n attributes the labels, or the last ones if n is negative.
_MEKA_LABEL_COUNT = re.compile(r":.*?(?<![^\s:])-[Cc]\s+(-?\d{1,9})")
_Rows = Iterator[tuple[int, dict[int, str]]]
"""Each row is its line number, and its values by attribute index."""


def is_arff(lines: list[str]) -> bool:
    """Return whether the first line that is not a comment starts with `@relation`."""
    first_line = next((line for line in lines if not line.lstrip().startswith("%")), "")
    first_words = first_line.lstrip()[:10].lower().split()
    return first_words[:1] == ["@relation"]


def read_arff(
    lines: Iterator[str],
    source_name: str,
    context: ReadContext,
    mulan_files: Sequence[InputFile] = (),
) -> Grid | RecordStream:
    """Parse ARFF into a table if it has a text attribute, and else into rows of term counts.

    `mulan_files` are XML files that may list this file's label attributes. In a table, the text and
    label columns are still to be chosen; rows of term counts already have their labels. `context`
    holds the user's options, and collects what is detected or skipped. `source_name` names the data
    in messages.
    """
    numbered_lines = (
        (number, line)
        for number, line in enumerate(map(str.strip, split_at_carriage_returns(lines)), 1)
        if line and not line.startswith("%")
    )
    relation, attributes = read_header(numbered_lines, source_name)
    names = [attribute.name for attribute in attributes]
    kinds = [attribute.kind for attribute in attributes]
    requested = context.options.label
    label_indices = []
    if not requested:
        label_indices = _find_declared_labels(relation, names, mulan_files, source_name, context)
    rows = _read_rows(numbered_lines, attributes, source_name, context)
    if context.options.text or ("string" in kinds and kinds.count("number") < _MANY_TERMS):
        table_rows = (
            (number, [_get_cell(row, index, attributes) for index in range(len(names))])
            for number, row in rows
        )
        hints = ColumnHints(
            label_columns=[names[index] for index in label_indices],
            metadata_columns=[name for name, kind, _ in attributes if kind == "relational"],
        )
        return Grid(names, table_rows, source_name, hints=hints)
    if requested:
        label_indices = _find_requested_labels(requested, names, source_name)
    elif not label_indices:
        label_indices = _guess_labels(attributes, source_name, context)
    return _make_count_records(rows, attributes, label_indices, source_name, context)


def may_be_mulan_file(xml_name: PurePosixPath, arff_name: PurePosixPath) -> bool:
    """Return whether two files are named as a Mulan pair: `yeast.xml` and `yeast-train.arff`."""
    return (
        xml_name.suffix.lower() == ".xml"
        and arff_name.suffix.lower() == ".arff"
        and xml_name.parent == arff_name.parent
        and arff_name.stem.startswith(xml_name.stem)
    )


def read_mulan_labels(file: InputFile) -> list[str]:
    """Return the label names in a Mulan XML file, or [] for other XML. Raise if it is not XML."""
    try:
        root = ElementTree.fromstring(file.read())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise TwcatError(
            f"{file.source_name} should list an ARFF file's labels, but is not valid XML: {error}. "
            "Fix it, or move it to another folder if it is unrelated."
        ) from None
    labels = root.iterfind(".//{*}label[@name]") if root.tag.endswith("labels") else ()
    return [label.attrib["name"] for label in labels]


def _read_rows(
    numbered_lines: Iterator[tuple[int, str]],
    attributes: list[Attribute],
    source_name: str,
    context: ReadContext,
) -> _Rows:
    """Yield each ARFF data line's number, and a dict of its values by attribute index.

    For training or evaluation data, also check that the nominal values are declared, and append
    each row's instance weight to `context.instance_weights`. `source_name` names the data in
    messages.
    """
    nominal = {
        i: attribute for i, attribute in enumerate(attributes) if attribute.kind == "nominal"
    }
    for number, line in numbered_lines:
        location = f"{source_name}, line {number}"
        instance = parse_instance(line, len(attributes), location)
        if context.needs_labels:
            check_nominal_values(instance, nominal, location)
            context.instance_weights.append(instance.weight)
        yield number, instance.values


def _make_count_records(
    rows: _Rows,
    attributes: list[Attribute],
    label_indices: list[int],
    source_name: str,
    context: ReadContext,
) -> RecordStream:
    """Return a stream with each ARFF row's label and its document, a dict from terms to counts.

    `label_indices` are the positions of the label attributes. Every other numeric or 0/1 attribute
    is a term. `context` says whether the data is for training or to predict, and collects what is
    detected or skipped. `source_name` names the data in messages. Raise TwcatError if there is
    none.
    """
    terms = {
        index: "_".join(attribute.name.split())  # A term with a space would pass for a phrase.
        for index, attribute in enumerate(attributes)
        if index not in label_indices and (attribute.kind == "number" or attribute.is_flag)
    }
    if not terms:
        raise TwcatError(
            f"{source_name} has neither a string attribute for the text nor numeric attributes "
            "for term counts. Add one of them, or name the text's attribute with --text."
        )
    label_names = [attributes[index].name for index in label_indices]
    if len(label_names) > 1:
        context.facts["label_columns"] = label_names
    elif label_names:
        context.facts["label_column"] = label_names[0]

    def read_records() -> Iterator[Record]:
        """Yield a record of term counts for each row."""
        for number, row in rows:
            location = f"{source_name}, line {number}"
            pairs = (
                (str(index), value) for index, value in row.items() if value and index in terms
            )
            counts = parse_counts(pairs, range(len(attributes)), location)
            cells = [_get_cell(row, index, attributes) for index in label_indices]
            label = cells[0] if cells else ""
            if len(cells) > 1:
                marks = list(zip(label_names, cells, strict=True))
                if context.needs_labels:
                    _check_flags(marks, location)
                label = ListCell.create(name for name, cell in marks if is_yes(cell))
            document = {terms[index]: count for index, count in counts.items()}
            yield Record(document, label, [str(number), label])

    return RecordStream(["line", "label"], read_records())


def _check_flags(marks: list[tuple[str, str]], location: str) -> None:
    """Raise TwcatError unless each of an ARFF row's label attributes says yes or no, as 1 or 0 do.

    `marks` holds their `(attribute name, value)` pairs. `location` is the file and line for the
    error.
    """
    for name, cell in marks:
        if not is_flag(cell):
            raise TwcatError(
                f"{location}: the attribute {name!r} marks a label, but holds {cell!r:.40}. "
                "Write 0 or 1, or name one attribute with --label."
            )


def _get_cell(row: dict[int, str], index: int, attributes: list[Attribute]) -> str:
    """Return an ARFF row's value for the attribute at `index`.

    `row` maps attribute indices to values. One that a sparse row omits is 0, or the attribute's
    first nominal value.
    """
    attribute = attributes[index]
    if attribute.kind == "number":
        return StoredNumber(row.get(index, "0"))
    return row.get(index, attribute.values[0] if attribute.values else "")


def _find_declared_labels(
    relation: str,
    names: Sequence[str],
    mulan_files: Sequence[InputFile],
    source_name: str,
    context: ReadContext,
) -> list[int]:
    """Return the indices of the label attributes that Mulan or MEKA declares, or [].

    Mulan lists them in an XML file, and MEKA counts them with `-C n` in the `relation` name.
    `context` says whether the data is for training or to predict. `source_name` names the data in
    messages. Raise TwcatError if the declaration does not fit the attribute `names`.
    """
    for file in sorted(mulan_files, key=lambda file: -len(file.name.stem)):
        if labels := read_mulan_labels(file):
            missing = set(labels).difference(names)
            if missing and context.needs_labels:
                raise TwcatError(
                    f"{file.source_name} lists labels that {source_name} does not have: "
                    f"{abridge(sorted(missing))}. Each label in the XML file must be an attribute "
                    "of the ARFF file."
                )
            return [index for index, name in enumerate(names) if name in labels]
    meka_option = _MEKA_LABEL_COUNT.search(relation)
    n_labels = int(meka_option[1]) if meka_option else 0
    if abs(n_labels) >= len(names):
        raise TwcatError(
            f"{source_name}: -C {n_labels} in the @relation line makes labels of all "
            f"{len(names)} attributes, and leaves none for the documents. Fix that line."
        )
    indices = list(range(len(names)))
    return indices[:n_labels] if n_labels >= 0 else indices[n_labels:]


def _find_requested_labels(requested: str, names: list[str], source_name: str) -> list[int]:
    """Return the indices of the attributes in --label: names or numbers from 1, joined by commas.

    Raise TwcatError if one of them is not among the attribute `names`. `requested` is the value of
    that option. `source_name` names the data in messages.
    """
    indices = []
    for name in [requested] if requested in names else requested.split(","):
        if name in names:
            indices.append(names.index(name))
        elif name.isdecimal() and 1 <= int(name) <= len(names):
            indices.append(int(name) - 1)
        else:
            raise TwcatError(
                f"{source_name} has no attribute {name!r} for --label. {suggest_name(name, names)}"
            )
    return indices


def _guess_labels(attributes: list[Attribute], source_name: str, context: ReadContext) -> list[int]:
    """Return the indices of the ARFF attributes that probably hold the labels.

    That is one attribute, or several if each label has its own 0/1 attribute. If the guess is
    ambiguous, raise TwcatError for labelled data and return [] for data to predict. `context`
    describes the trained model, if there is one. `source_name` names the data in messages.
    """
    names = [attribute.name for attribute in attributes]
    nominal = [index for index, attribute in enumerate(attributes) if attribute.kind == "nominal"]
    flags = [index for index in nominal if attributes[index].is_flag]
    non_flags = [index for index in nominal if index not in flags]
    has_counts = any(attribute.kind == "number" for attribute in attributes)
    # A term may be the word `class`, so a name only chooses among attributes of the right kind,
    # and where the terms are of that kind too, only at either end.
    candidates = non_flags or flags or [len(names) - 1]
    named = [index for index in candidates if _CLASS_NAME.fullmatch(names[index])]
    if not (non_flags or has_counts):
        outer_flags = flags[:1] + flags[-1:]
        named = [index for index in named if index in outer_flags or "@" in names[index]]
    if len(named) == 1 or (nominal and len(candidates) == 1):
        return named or candidates
    if flags and not non_flags and has_counts:
        return flags
    category_flags = [index for index in flags if names[index] in context.categories]
    if len(category_flags) > 1 and context.multilabel:
        return category_flags
    if not context.needs_labels:
        return []
    raise TwcatError(
        f"{source_name}: cannot tell which attribute holds the label. Name it with --label, such "
        f"as one of: {abridge(names[index] for index in reversed(candidates))}. For several "
        "labels, repeat the option, or pass --labels with an XML file in Mulan's format, which "
        'has a <label name="..."/> for each label attribute inside <labels>.'
    )
