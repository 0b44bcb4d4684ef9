"""Which attributes of an ARFF file are its labels, by MEKA's and Mulan's conventions or by kind."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from xml.etree import ElementTree

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.readers.archives import InputFile
from twcat.readers.parsers.arff_syntax import Attribute
from twcat.readers.records import ReadContext

_CLASS_NAME = re.compile(
    r"@@.*@@|_*(class|label|category|topic|target)([-_]?(att\w*|label))?_*", re.I
)
# The number of labels: the first attributes, or if it is negative the last.
_MEKA = re.compile(r":.*?(?<![^\s:])-[Cc]\s+(-?\d{1,9})")


def may_list_labels(xml: PurePosixPath, arff: PurePosixPath) -> bool:
    """As `emotions.xml` does for `emotions-train.arff`."""
    is_pair = (xml.suffix.lower(), arff.suffix.lower()) == (".xml", ".arff")
    return is_pair and xml.parent == arff.parent and arff.stem.startswith(xml.stem)


def mulan_labels(xml: InputFile) -> list[str]:
    """Nothing where the file is some other XML."""
    try:
        root = ElementTree.fromstring(xml.read())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise TwcatError(
            f"{xml.place} is not valid XML: {error}. Mend it, or move it away."
        ) from None
    labels = root.iterfind(".//{*}label[@name]") if root.tag.endswith("labels") else ()
    return [label.attrib["name"] for label in labels]


def declared_labels(
    relation: str,
    names: Sequence[str],
    lists: Sequence[InputFile],
    place: str,
    reading: ReadContext,
) -> list[int]:
    """Those that Mulan's XML, among `lists`, or MEKA's option in the relation's name declares."""
    for xml in sorted(lists, key=lambda member: -len(member.name.stem)):
        if listed := mulan_labels(xml):
            if (missing := set(listed).difference(names)) and reading.labelled:
                raise TwcatError(
                    f"{xml.place} lists labels that {place} does not have: "
                    f"{abridge(sorted(missing))}. Use files that belong together."
                )
            return [at for at, name in enumerate(names) if name in listed]
    n_labels = int(found[1]) if (found := _MEKA.search(relation)) else 0
    if abs(n_labels) >= len(names):
        raise TwcatError(
            f"{place}: -C {n_labels} leaves none of its {len(names)} attributes for the documents. "
            "Mend the @relation line."
        )
    return list(range(len(names))[:n_labels] if n_labels >= 0 else range(len(names))[n_labels:])


def told_labels(names: list[str], place: str, told: str) -> list[int]:
    def position(name: str) -> int:
        if name in names:
            return names.index(name)
        if name.isdecimal() and 1 <= int(name) <= len(names):
            return int(name) - 1
        raise TwcatError(
            f"{place} has no attribute {name!r} for --label. {suggest_name(name, names)}"
        )

    return list(map(position, [told] if told in names else told.split(",")))


def guessed_labels(attributes: list[Attribute], place: str, reading: ReadContext) -> list[int]:
    """Several where each label has an attribute with 0 or 1."""
    names = [attribute.name for attribute in attributes]
    nominal = [at for at, attribute in enumerate(attributes) if attribute.kind == "nominal"]
    flags = [at for at in nominal if attributes[at].is_flag]
    others = [at for at in nominal if at not in flags]
    has_counts = any(attribute.kind == "number" for attribute in attributes)
    # A term may be the word `class`, so a name only chooses among attributes of the right kind,
    # and where the terms are of that kind too, only at either end.
    candidates = others or flags or [len(names) - 1]
    named = [at for at in candidates if _CLASS_NAME.fullmatch(names[at])]
    if not (others or has_counts):
        named = [at for at in named if at in (flags[:1] + flags[-1:]) or "@" in names[at]]
    if len(named) == 1 or (nominal and len(candidates) == 1):
        return named or candidates
    if flags and not others and has_counts:
        return flags
    if (
        len(known := [at for at in flags if names[at] in reading.categories]) > 1
        and reading.multilabel
    ):
        return known
    if not reading.labelled:
        return []
    raise TwcatError(
        f"{place}: cannot tell which attribute holds the label. Name it with --label, such as one "
        f"of: {abridge(names[at] for at in reversed(candidates))}. For several labels, repeat it, "
        "or name Mulan's XML file with --labels."
    )
