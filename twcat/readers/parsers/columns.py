"""Which columns of a table hold the text and the label: by their names, or else their content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import mean, median
from typing import Any

from twcat.errors import TwcatError, abridge, suggest
from twcat.readers.labels import FASTTEXT_PREFIX, all_match
from twcat.readers.records import Reading

# A name in the first set wins over any in the second.
_TEXT_NAMES = (
    {"text", "texts"},
    {
        "abstract", "article", "body", "comment", "content", "description", "doc", "document",
        "message", "post", "question", "review", "sentence", "texte", "texto", "tweet", "utterance",
    },
)  # fmt: skip
_LABEL_NAMES = (
    {"label", "labels"},
    {"category", "class", "genre", "intent", "kategorie", "sentiment", "tag", "target", "topic"},
)
_ID_NAMES = {"id", "index", "idx", "unnamed: 0", ""}
_PART_NAMES = {"split", "part", "partition", "fold", "set"}
# These serve only where nothing else does: lists of tags need not repeat.
_LIST_NAMES = {"categories", "classes", "genres", "intents", "keywords", "tags", "topics"}
_YES = re.compile(r"1([.,]0*)?(e\+?0+)?|true|yes|y|x", re.IGNORECASE)
_NO = re.compile(r"0([.,]0*)?(e\+?0+)?|false|no|n|", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The first rows of a table, to judge it by."""

    names: list[str]
    rows: list[list[str]]
    place: str
    reading: Reading
    shown: Sequence[str] = ()
    """A row that may be a header, to name the columns by in a message."""

    def choose(self) -> tuple[list[int], list[int]]:
        """The text's columns, and the label's: none, one, or one per label with 0 or 1."""
        options, precedent = self.reading.options, self.reading.precedent
        if "text_columns" in precedent and self._has_columns(precedent["columns"]):
            first = replace(self, names=precedent["columns"])
            text = first._positions(precedent["text_columns"])
            return text, first._positions(label_columns(precedent))
        needs_label = self.reading.labelled and not precedent
        if needs_label and len(self.names) < 2:
            raise TwcatError(
                f"{self.place} seems to have one column, but needs a text and a label. Name the "
                "character between them with --delimiter, or a file of labels with --labels. If "
                "each line's first word is its label, pass --input-format label-first."
            )
        hints = self.reading.likely_text
        if precedent.get("header", True):
            hints = precedent.get("text_columns", hints)
        text = [self._named(name, "--text") for name in options.text] or self._positions(hints)
        label = self._told_label()
        text = text or [self._only(self._text_candidates(label), "--text")]
        if set(label) & set(text):
            raise TwcatError(
                f"{self.place}: --text and --label name the same column. {self._listing}"
            )
        if label or self._lacks_the_label():
            return text, label
        candidates = self._label_candidates(text)
        if flags := self._flag_columns(text, candidates):
            return text, flags
        if needs_label or len(candidates) == 1:
            return text, [self._only(candidates, "--label")]
        return text, []

    def other_prose(self, used: list[int]) -> list[int]:
        """The columns beside these that hold running text."""

        def is_prose(column: int) -> bool:
            cells = [cell for cell in self._cells(column) if cell]
            words = (n_words(cell) for cell in cells if any(map(str.isalpha, cell)))
            return bool(cells) and not self.repeats(column) and median([*words] or [0]) >= 3

        return [at for at in range(len(self.names)) if at not in used and is_prose(at)]

    def repeats(self, column: int) -> bool:
        return 2 * len(set(self._cells(column))) <= len(self.rows) + 1

    def has_categories(self, column: int) -> bool:
        """Those of the model at hand, which tell a column of labels in however few rows."""
        return all_match(self._cells(column), self.reading.categories)

    def _has_columns(self, names: list[str]) -> bool:
        is_unnamed = bool(self.shown) or self.reading.facts.get("header") is False
        return self.names == names or (is_unnamed and len(self.names) == len(names))

    def _told_label(self) -> list[int]:
        told, precedent = self.reading.options.label, self.reading.precedent
        if told and not (precedent and self._lacks_the_label()):
            is_one = key(told) in map(key, self.names)
            return [
                self._named(name, "--label") for name in ([told] if is_one else told.split(","))
            ]
        marked = [
            at
            for at in range(len(self.names))
            if self.rows and all(cell.startswith(FASTTEXT_PREFIX) for cell in self._cells(at))
        ]
        same = self._positions(label_columns(precedent)) if precedent.get("header", True) else []
        return same or marked[:1]

    def _lacks_the_label(self) -> bool:
        """A test file often has the columns of its training file but for the label."""
        precedent = self.reading.precedent
        if not precedent.get("header", True):
            return len(self.names) < len(precedent["columns"])
        wanted = label_columns(precedent)
        if not wanted or self._positions(wanted) or self._familiar(_LABEL_NAMES, []):
            return False
        known = {*map(key, precedent["columns"]), *_ID_NAMES}
        return not any(
            self.repeats(at) for at, name in enumerate(self.names) if key(name) not in known
        )

    def _text_candidates(self, label: list[int]) -> list[int]:
        if familiar := self._familiar(_TEXT_NAMES, label):
            return familiar
        not_text = _ID_NAMES.union(*_LABEL_NAMES)
        lengths = {
            at: mean(map(len, self._cells(at) or [""]))
            for at, name in enumerate(self.names)
            if at not in label
            and key(name) not in not_text
            and not (len(self.names) > 1 and self.has_categories(at))
        }
        longest = [at for at in lengths if 1.5 * lengths[at] >= max(lengths.values())]
        varied = [at for at in longest if not self.repeats(at)] or longest
        return [at for at in varied if any(" " in cell for cell in self._cells(at))] or varied

    def _label_candidates(self, text: list[int]) -> list[int]:
        others = [at for at in range(len(self.names)) if at not in text and any(self._cells(at))]
        repeating = [at for at in others if self.repeats(at)]
        if len(repeating) > 1:
            repeating = [
                at
                for at in repeating
                if key(self.names[at]) not in _PART_NAMES
                and 5 * sum(map(bool, self._cells(at))) > len(self.rows)
            ]
        repeating = repeating or [at for at in others if self.has_categories(at)]
        lone = [at for at in others if len(others) == 1 and key(self.names[at]) not in _ID_NAMES]
        return (
            self._familiar(_LABEL_NAMES, text)
            or repeating
            or lone
            or self._familiar((_LIST_NAMES,), text)
        )

    def _flag_columns(self, text: list[int], candidates: list[int]) -> list[int]:
        """Those that each mark one label, unless another column could be the label."""
        flags = [at for at in range(len(self.names)) if at not in text and self._is_yes_or_no(at)]
        used = [at for at in flags if any(self._cells(at))]
        candidates = [at for at in candidates if at in used or len(set(self._cells(at))) > 1]
        says_no = any(cell and not is_yes(cell) for at in candidates for cell in self._cells(at))
        if len(candidates if says_no else used) < 2 or not set(candidates) <= set(used):
            return []
        # Where a blank says no, the column of a rare label may be empty so far.
        return [at for at in flags if at in candidates or (not says_no and self.names[at])]

    def _is_yes_or_no(self, column: int) -> bool:
        """An odd cell is allowed here, so that reading it gives an error that names its row."""
        filled = list(filter(None, self._cells(column)))
        n_odd = sum(not is_flag(cell) for cell in filled)
        return not _is_familiar(self.names[column]) and 5 * n_odd <= len(filled)

    def _named(self, name: str, flag: str) -> int:
        matches = [at for at, own in enumerate(self.names) if key(own) == key(name)]
        if len(matches) > 1:
            raise TwcatError(
                f"{self.place} has two columns named {name!r}. Give {flag} a number, from 1."
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise TwcatError(
            f"{self.place} has no column {name!r} for {flag}. "
            f"{suggest(name, self.shown or self.names)}"
        )

    def _positions(self, names: Sequence[str]) -> list[int]:
        """Nothing, unless the table has them all."""
        keys = list(map(key, self.names))
        return [keys.index(key(n)) for n in names] if set(map(key, names)) <= set(keys) else []

    def _familiar(self, tiers: tuple[set[str], ...], taken: list[int]) -> list[int]:
        found = (
            [at for at, name in enumerate(self.names) if key(name) in tier and at not in taken]
            for tier in tiers
        )
        return next(filter(None, found), [])

    def _only(self, candidates: list[int], flag: str) -> int:
        if len(candidates) != 1:
            has_flags = flag == "--label" and sum(map(self._is_yes_or_no, candidates)) > 1
            raise TwcatError(
                f"{self.place}: cannot tell which column holds the {flag[2:]}. {self._listing} "
                f"Name it with {flag} COLUMN (a name, or a number from 1)."
                + " Repeat it for columns that each mark one label."
                * has_flags
            )
        return candidates[0]

    def _cells(self, column: int) -> list[str]:
        return [cell_at(row, column) for row in self.rows]

    @property
    def _listing(self) -> str:
        return f"Its columns are: {abridge(self.shown or self.names, 12)}."


def label_columns(facts: Mapping[str, Any]) -> list[str]:
    return [facts["label_column"]] if "label_column" in facts else facts.get("label_columns", [])


def header_likeness(cells: Sequence[str], reading: Reading) -> int:
    """How many of the two wanted columns this row names."""
    return sum(names_columns(cells, reading))


def names_columns(cells: Sequence[str], reading: Reading) -> tuple[bool, bool]:
    """Whether this row names the text's column, and the label's."""
    names = {key(cell) for cell in cells if len(cell) < 100}
    options = reading.options
    asked_text = [name for name in (*options.text, *reading.likely_text) if not name.isdecimal()]
    asked_label = [options.label] if options.label and not options.label.isdecimal() else []
    text_names = set(map(key, asked_text)).union(*_TEXT_NAMES)
    label_names = set(map(key, asked_label)).union(*_LABEL_NAMES)
    return bool(names & text_names), bool(names & label_names)


def is_flag(cell: str) -> bool:
    return is_yes(cell) or bool(_NO.fullmatch(cell.strip()))


def is_yes(cell: str) -> bool:
    return bool(_YES.fullmatch(cell.strip()))


def n_words(text: str) -> int:
    """Scripts without spaces count a word for every two characters."""
    return max(len(text.split()), sum(letter >= "\u2e80" for letter in text[:200]) // 2)


def cell_at(row: Sequence[str], column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def key(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name[:200].casefold()).strip()


def _is_familiar(name: str) -> bool:
    return key(name).startswith("column ") or any(key(name) in tier for tier in _LABEL_NAMES)
