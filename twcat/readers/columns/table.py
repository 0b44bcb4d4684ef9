"""The text and the label of a table: as the user says, as in an earlier file, or by their kinds."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.readers.columns import names
from twcat.readers.columns.grid import Hints
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.roles import Guess, guess_label, guess_text
from twcat.readers.labels import FASTTEXT_PREFIX
from twcat.readers.records import ReadContext


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    place: str
    reading: ReadContext
    hints: Hints = field(default_factory=Hints)
    shown: Sequence[str] = ()
    """A row that may be a header, to name the columns by in a message."""

    def choose(self) -> tuple[list[Column], list[Column]]:
        """The text's columns, and the label's: none, one, or several that hold labels together."""
        precedent = self.reading.precedent
        if "text_columns" in precedent and self._is_like(precedent["columns"]):
            known = precedent["columns"]
            text, label = (
                [self.columns[known.index(name)] for name in wanted]
                for wanted in (precedent["text_columns"], label_columns(precedent))
            )
            return text, label
        text = self.text()
        guess = self.label(text)
        is_required = self.reading.labelled and not precedent
        return text, self._settled(guess, "--label") if is_required else list(guess.chosen)

    def text(self) -> list[Column]:
        precedent = self.reading.precedent
        if self.reading.labelled and not precedent and len(self.columns) < 2:
            raise TwcatError(
                f"{self.place} seems to have one column, but needs a text and a label. Name the "
                "character between them with --delimiter, or a file of labels with --labels. If "
                "each line's first word is its label, pass --input-format label-first."
            )
        likely = self.reading.likely_text
        if precedent.get("header", True):
            likely = precedent.get("text_columns", likely)
        told = [self.named(name, "--text") for name in self.reading.options.text]
        if text := told or self._all_of(likely) or self._all_but_titles(likely):
            return text
        free = self.beside([*self._told_label(), *self._all_of(self.hints.answers)])
        text = self._settled(guess_text(free, self.reading.categories), "--text")
        if likely and self._has_names:
            self._remark(
                f"has no column {abridge(map(repr, likely))}, so {text[0].name!r} is the text"
            )
        is_new = self.reading.labelled and not (likely or self.reading.categories or self.shown)
        titles = self.titles([*text, *free]) if is_new else []
        return sorted({*text, *titles}, key=lambda column: column.at)

    def titles(self, columns: Sequence[Column]) -> list[Column]:
        """A title or a subject, which joins a longer text unasked."""
        longest = max(column.length for column in columns)
        found = [c for c in columns if names.field_name(c.name) in names.TITLE_NAMES]
        found = [c for c in found if c.kind == Kind.PROSE and c.length < longest]
        return found[:1] if self.reading.options.implicit_columns else []

    def features(self) -> list[Column]:
        if told := self.reading.options.feature:
            return [self.named(name, "--feature") for name in told]
        wanted = [feature.name for feature in self.reading.table_columns.features]
        if missing := [name for name in wanted if not self._all_of([name])]:
            if len(self.columns) == 1:  # as plain lines are
                return []
            raise self._lacking(missing, "--feature")
        return self._all_of(wanted)

    def _all_but_titles(self, wanted: Sequence[str]) -> list[Column]:
        """Where text columns of the training data are missing. One that was named is an error."""
        trained = self.reading.table_columns
        missing = [name for name in wanted if not self._all_of([name])]
        if not (missing and self._has_names):
            return []
        if set(missing) <= set(trained.optional):
            self._remark(f"has no column {abridge(map(repr, missing))}, so answers may be worse")
            return self._all_of([name for name in wanted if name not in missing])
        # A bare column of texts is as good as plain lines.
        is_bare = self._all_of(["text"]) and min(len(self.columns), len(wanted)) == 1
        is_bare = is_bare or (len(self.columns) == 1 and len(missing) == len(wanted))
        if trained.is_named and not is_bare:
            raise self._lacking(missing, "--text")
        return []

    def _lacking(self, missing: Sequence[str], flag: str) -> TwcatError:
        return TwcatError(
            f"{self.place} has no column {abridge(map(repr, missing))}, which the training data "
            f"had. {self._listing} Add it, or name the columns to take instead with {flag}."
        )

    def _remark(self, words: str) -> None:
        self.reading.notices.append(f"{self.place} {words}.")

    @property
    def _has_names(self) -> bool:
        return not self.shown and self.reading.facts.get("header", True)

    def label(self, text: list[Column]) -> Guess:
        told = self._told_label()
        if set(told) & set(text):
            raise TwcatError(
                f"{self.place}: --text and --label name the same column. {self._listing}"
            )
        if told or self._lacks_the_label():
            return Guess(told)
        if answers := self._all_of(self.hints.answers):
            familiar = [c for c in answers if names.is_label_name(c.name) and c.repeats]
            if len(familiar) > 1:  # such as a label that was imported, and one that was given
                return Guess(rivals=familiar)
            return guess_label(answers, self.reading.categories) if answers[1:] else Guess(answers)
        return guess_label(self.beside(text), self.reading.categories)

    def option(self, flag: str, column: Column) -> str:
        """As the user would type it."""
        is_unique = [normalize_name(c.name) for c in self.columns].count(
            normalize_name(column.name)
        ) == 1
        is_named = self.reading.facts.get("header", True) and not self.shown and column.name
        return f"{flag} {shlex.quote(column.name) if is_named and is_unique else column.at + 1}"

    def beside(self, taken: list[Column]) -> list[Column]:
        """And beside those that an option, a model or the format gives another role."""
        options = self.reading.options
        told = (*options.feature, options.group, options.time, options.weight)
        others = {normalize_name(name) for name in told if name}
        others |= {normalize_name(feature.name) for feature in self.reading.table_columns.features}
        free = (c for c in self.columns if c not in taken and c.name not in self.hints.bookkeeping)
        return [c for c in free if others.isdisjoint((normalize_name(c.name), str(c.at + 1)))]

    def _is_like(self, known: list[str]) -> bool:
        is_unnamed = bool(self.shown) or self.reading.facts.get("header") is False
        own = [column.name for column in self.columns]
        return own == known or (is_unnamed and len(own) == len(known))

    def _told_label(self) -> list[Column]:
        told, precedent = self.reading.options.label, self.reading.precedent
        if told and not (precedent and self._lacks_the_label()):
            wanted = [told] if self._all_of([told]) else told.split(",")
            return [self.named(name, "--label") for name in wanted]
        marked = [
            column
            for column in self.columns
            if column.cells and all(c.lstrip().startswith(FASTTEXT_PREFIX) for c in column.cells)
        ]
        marked = self._all_of(self.hints.labels) or marked[:1]
        same = self._all_of(label_columns(precedent)) if precedent.get("header", True) else []
        if same[1:] and "label_slots" not in precedent:  # a later file may bring a new label
            known = set(map(normalize_name, precedent["columns"]))
            same += [
                c
                for c in self.columns
                if c.kind == Kind.FLAG and normalize_name(c.name) not in known
            ]
        return same or marked

    def _lacks_the_label(self) -> bool:
        """A test file often has the columns of its training file but for the label."""
        precedent = self.reading.precedent
        if not precedent.get("header", True):
            return len(self.columns) < len(precedent["columns"])
        wanted = label_columns(precedent)
        if not wanted or self._all_of(wanted):
            return False
        known = {*map(normalize_name, precedent["columns"]), *names.ID_NAMES}
        return not any(
            names.is_label_name(column.name)
            or (column.repeats and normalize_name(column.name) not in known)
            for column in self.columns
        )

    def named(self, name: str, flag: str) -> Column:
        matches = [
            column for column in self.columns if normalize_name(column.name) == normalize_name(name)
        ]
        if len(matches) > 1:
            raise TwcatError(
                f"{self.place} has two columns named {name!r}. Give {flag} a number, from 1."
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        raise TwcatError(
            f"{self.place} has no column {name!r} for {flag}. "
            f"{suggest_name(name, self.shown or [column.name for column in self.columns])}"
        )

    def _all_of(self, wanted: Sequence[str]) -> list[Column]:
        """Nothing, unless the table has them all."""
        by_key = (
            {normalize_name(column.name): column for column in reversed(self.columns)}
            if wanted
            else {}
        )
        found = [by_key[normalize_name(name)] for name in wanted if normalize_name(name) in by_key]
        return found if len(found) == len(wanted) else []

    def _settled(self, guess: Guess, flag: str) -> list[Column]:
        # A config that takes its file as stored was never asked about a doubtful guess.
        if guess.chosen and (not guess.rivals or self.reading.options.extract is False):
            return list(guess.chosen)
        is_label = flag == "--label"
        choices = [self.option(flag, column) for column in guess.rivals[:3]]
        raise TwcatError(
            f"{self.place}: cannot tell which column holds the {flag[2:]}. {self._listing} "
            f"Name it with {flag} COLUMN (a name, or a number from 1)"
            + (f", such as {' or '.join(choices)}" if choices else "")
            + ". Repeat it for columns that each mark or hold one label"
            * (is_label and bool(choices[1:]))
            + "."
        )

    @property
    def _listing(self) -> str:
        shown = [*self.shown, *(column.name for column in self.columns[len(self.shown) :])]
        kinds = (f"{name[:40]} ({c.kind})" for name, c in zip(shown, self.columns, strict=False))
        return f"Its columns are: {abridge(kinds, 12)}."


def label_columns(facts: Mapping[str, Any]) -> list[str]:
    return [facts["label_column"]] if "label_column" in facts else facts.get("label_columns", [])
