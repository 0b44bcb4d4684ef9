"""Choose a table's text and label columns: from the options, from an earlier file, or by guess."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.readers.columns import names
from twcat.readers.columns.grid import ColumnHints
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.roles import Guess, guess_label, guess_text
from twcat.readers.labels import FASTTEXT_PREFIX
from twcat.readers.records import ReadContext


@dataclass(frozen=True)
class Table:
    """A sample of a table's columns, with methods that assign the text, label and features."""

    columns: list[Column]
    source_name: str
    context: ReadContext
    hints: ColumnHints = field(default_factory=ColumnHints)
    possible_header: Sequence[str] = ()
    """While the header is being detected, messages name the columns by this row."""

    def choose_text_and_label(self) -> tuple[list[Column], list[Column]]:
        """Return the text columns and the label columns, of which there may be none or several.

        Raise TwcatError if a choice that is needed is ambiguous.
        """
        first_file = self.context.first_file_facts
        if "text_columns" in first_file and self._has_same_columns(first_file["columns"]):
            find_index = first_file["columns"].index
            return (
                [self.columns[find_index(name)] for name in first_file["text_columns"]],
                [self.columns[find_index(name)] for name in get_label_columns(first_file)],
            )
        text_columns = self.choose_text_columns()
        guess = self.guess_label_columns(text_columns)
        if self.context.needs_labels and not first_file:
            return text_columns, self._require_choice(guess, "--label")
        return text_columns, list(guess.chosen)

    def choose_text_columns(self) -> list[Column]:
        """Return the text columns: those of --text, else those of the training data, else a guess.

        Raise TwcatError if the guess is ambiguous, or if a required column is missing.
        """
        context = self.context
        first_file = context.first_file_facts
        if context.needs_labels and not first_file and len(self.columns) < 2:
            raise TwcatError(
                f"{self.source_name} seems to have one column, but needs a text and a label. Name "
                "the character between them with --delimiter, or a file of labels with --labels "
                "(one label per line, in the order of the texts). If each line's first word is its "
                "label, pass --input-format label-first."
            )
        if context.options.text:
            return [self.get_column(name, "--text") for name in context.options.text]
        expected = context.expected_text_columns
        if first_file.get("header", True):
            expected = first_file.get("text_columns", expected)
        if text_columns := self._find_all(expected) or self._find_without_optional(expected):
            return text_columns

        reserved = [*self._find_known_label_columns(), *self._find_all(self.hints.answer_columns)]
        unassigned = self.find_unassigned_columns(reserved)
        text_columns = self._require_choice(guess_text(unassigned, context.categories), "--text")
        if expected and self._has_header:
            context.notices.append(
                f"{self.source_name} has no column {abridge(map(repr, expected))}, so "
                f"{text_columns[0].name!r} is used as the text. If that is wrong, name the right "
                "column with --text."
            )
        is_new_training_data = context.needs_labels and not (
            expected or context.categories or self.possible_header
        )
        if is_new_training_data:
            text_columns += self.find_title_column([*text_columns, *unassigned])
        return sorted(set(text_columns), key=lambda column: column.index)

    def guess_label_columns(self, text_columns: list[Column]) -> Guess:
        """Return the table's label columns as a `Guess`: those `chosen`, or else the `candidates`.

        They come from --label, the file format or the dataset's first file, and otherwise are
        guessed from the values. Raise TwcatError if a given label column is one of the
        `text_columns`.
        """
        known = self._find_known_label_columns()
        if set(known) & set(text_columns):
            raise TwcatError(
                f"{self.source_name}: --text and --label name the same column. "
                + self._describe_columns()
            )
        if known or self._lacks_first_files_label():
            return Guess(known)
        answers = self._find_all(self.hints.answer_columns)
        if not answers:
            return guess_label(self.find_unassigned_columns(text_columns), self.context.categories)
        if len(answers) == 1:
            return Guess(answers)
        named = [c for c in answers if names.is_label_name(c.name) and c.values_repeat]
        if len(named) > 1:  # One label may have been imported, and another given by an annotator.
            return Guess(candidates=named)
        return guess_label(answers, self.context.categories)

    def find_title_column(self, columns: Sequence[Column]) -> list[Column]:
        """Return `[column]` for a title or subject column that should be added to the text, or [].

        It is the first of `columns` with such a name that holds prose and is not the longest
        column. The result is always [] if the setting `implicit_columns`, which lets twcat use
        columns that the user did not name, is off.
        """
        if not self.context.options.implicit_columns:
            return []
        max_length = max(column.mean_length for column in columns)
        for column in columns:
            is_title = names.get_field_name(column.name) in names.TITLE_NAMES
            if is_title and column.kind == Kind.PROSE and column.mean_length < max_length:
                return [column]
        return []

    def find_feature_columns(self) -> list[Column]:
        """Return the non-text columns to use: those that --feature names, or else the model's.

        Raise TwcatError if one is missing, unless the table is a single column of texts.
        """
        if self.context.options.feature:
            return [self.get_column(name, "--feature") for name in self.context.options.feature]
        feature_names = [feature.name for feature in self.context.table_columns.features]
        missing = self._list_missing(feature_names)
        if missing and len(self.columns) != 1:
            raise self._make_missing_columns_error(missing, "--feature")
        return self._find_all(feature_names)

    def find_unassigned_columns(self, assigned: list[Column]) -> list[Column]:
        """Return the columns that are not in `assigned` and have no other use yet.

        A column has another use if the options or a model make it a non-text input, a group, a time
        or a weight, or if it is metadata of a labelling tool.
        """
        options = self.context.options
        requested = (*options.feature, options.group, options.time, options.weight)
        reserved = {normalize_name(name) for name in requested if name}
        reserved |= {
            normalize_name(feature.name) for feature in self.context.table_columns.features
        }
        return [
            column
            for column in self.columns
            if column not in assigned
            and column.name not in self.hints.metadata_columns
            and reserved.isdisjoint((normalize_name(column.name), str(column.index + 1)))
        ]

    def get_column(self, name: str, flag: str) -> Column:
        """Return the column with this name, or with this number counted from 1.

        Raise TwcatError, mentioning the option `flag`, if no column or more than one matches.
        """
        matches = self._find_by_name(name)
        if len(matches) > 1:
            raise TwcatError(
                f"{self.source_name} has two columns named {name!r}. Give {flag} the column's "
                "number instead, counting from 1."
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        shown_names = self.possible_header or [column.name for column in self.columns]
        raise TwcatError(
            f"{self.source_name} has no column {name!r} for {flag}. "
            + suggest_name(name, shown_names)
        )

    def format_option(self, flag: str, column: Column) -> str:
        """Return the command-line option that selects the column, such as `--text body`.

        `flag` is the option's name. A column without a unique name is given by its number from 1,
        as in `--text 2`.
        """
        if self._has_header and column.name and len(self._find_by_name(column.name)) == 1:
            return f"{flag} {shlex.quote(column.name)}"
        return f"{flag} {column.index + 1}"

    @property
    def _has_header(self) -> bool:
        """Return whether the column names come from the file, rather than being numbers."""
        return not self.possible_header and self.context.facts.get("header", True)

    def _has_same_columns(self, other_names: list[str]) -> bool:
        """Return whether the table has exactly these columns, or as many if it has no header."""
        column_names = [column.name for column in self.columns]
        if self._has_header:
            return column_names == other_names
        return len(column_names) == len(other_names)

    def _find_by_name(self, name: str) -> list[Column]:
        """Return every column with this name, ignoring case and separators."""
        key = normalize_name(name)
        return [column for column in self.columns if normalize_name(column.name) == key]

    def _find_all(self, column_names: Sequence[str]) -> list[Column]:
        """Return the first column with each of these names, or [] if any name is missing."""
        if not column_names:
            return []
        columns_by_key = {normalize_name(column.name): column for column in reversed(self.columns)}
        keys = list(map(normalize_name, column_names))
        if all(key in columns_by_key for key in keys):
            return [columns_by_key[key] for key in keys]
        return []

    def _list_missing(self, column_names: Sequence[str]) -> list[str]:
        """Return those of the names that no column of the table has."""
        return [name for name in column_names if not self._find_by_name(name)]

    def _find_without_optional(self, expected_names: Sequence[str]) -> list[Column]:
        """Return the model's text columns that this table has, if it lacks only optional ones.

        `expected_names` are the model's text columns; an optional one is a title that twcat added
        unasked. In any other case return [], or raise TwcatError if the user named a missing column
        in training.
        """
        trained = self.context.table_columns
        missing = self._list_missing(expected_names)
        if not (missing and self._has_header):
            return []
        if set(missing) <= set(trained.optional):
            self.context.notices.append(
                f"{self.source_name} has no column {abridge(map(repr, missing))}, so predictions "
                "may be worse."
            )
            return self._find_all([name for name in expected_names if name not in missing])
        # A bare column of texts is as good as plain lines.
        is_one_column = len(self.columns) == 1
        has_plain_text = self._find_by_name("text") and (is_one_column or len(expected_names) == 1)
        is_bare = has_plain_text or (is_one_column and len(missing) == len(expected_names))
        if trained.is_named and not is_bare:
            raise self._make_missing_columns_error(missing, "--text")
        return []

    def _find_known_label_columns(self) -> list[Column]:
        """Return the label columns that need no guess, or [].

        They come from --label, the dataset's first file, the file format, or values that all start
        with fastText's `__label__`.
        """
        requested = self.context.options.label
        first_file = self.context.first_file_facts
        if requested and not (first_file and self._lacks_first_files_label()):
            requested_names = [requested] if self._find_by_name(requested) else requested.split(",")
            return [self.get_column(name, "--label") for name in requested_names]
        inherited = []
        if first_file.get("header", True):
            inherited = self._find_all(get_label_columns(first_file))
        if len(inherited) > 1 and "label_slots" not in first_file:
            # A later file may bring the yes/no column of a new label.
            known_names = set(map(normalize_name, first_file["columns"]))
            inherited += [
                column
                for column in self.columns
                if column.kind == Kind.FLAG and normalize_name(column.name) not in known_names
            ]
        prefixed = [
            column
            for column in self.columns
            if column.cells
            and all(cell.lstrip().startswith(FASTTEXT_PREFIX) for cell in column.cells)
        ]
        return inherited or self._find_all(self.hints.label_columns) or prefixed[:1]

    def _lacks_first_files_label(self) -> bool:
        """Return whether this table lacks the label column of its dataset's first file.

        The result is False if another column could be the label instead. A test file often has all
        the columns of its training file except the label.
        """
        first_file = self.context.first_file_facts
        if not first_file.get("header", True):
            return len(self.columns) < len(first_file["columns"])
        expected_names = get_label_columns(first_file)
        if not expected_names or self._find_all(expected_names):
            return False
        known_names = {*map(normalize_name, first_file["columns"]), *names.ID_NAMES}
        return not any(
            names.is_label_name(column.name)
            or (column.values_repeat and normalize_name(column.name) not in known_names)
            for column in self.columns
        )

    def _require_choice(self, guess: Guess, flag: str) -> list[Column]:
        """Return the columns that `guess` chose. Raise TwcatError if the choice is uncertain.

        The error asks the user to name the column with `flag`, which is "--text" or "--label".
        """
        # A config that reads its file as stored accepts a doubtful guess, to keep its scores.
        if guess.chosen and (not guess.candidates or self.context.options.extract is False):
            return list(guess.chosen)
        choices = [self.format_option(flag, column) for column in guess.candidates[:3]]
        hint = f"Name it with {flag} COLUMN (a name, or a number from 1)"
        if choices:
            hint += f", such as {' or '.join(choices)}"
        if flag == "--label" and len(choices) > 1:
            hint += ". Repeat it for columns that each mark or hold one label"
        raise TwcatError(
            f"{self.source_name}: cannot tell which column holds the {flag.removeprefix('--')}. "
            f"{self._describe_columns()} {hint}."
        )

    def _make_missing_columns_error(self, missing: Sequence[str], flag: str) -> TwcatError:
        """Return the error for columns of the training data that this table lacks.

        `flag` is the option, such as "--text", with which the user can name other columns instead.
        """
        return TwcatError(
            f"{self.source_name} has no column {abridge(map(repr, missing))}, which the training "
            f"data had. {self._describe_columns()} Add the missing column, or name the columns to "
            f"use instead with {flag}."
        )

    def _describe_columns(self) -> str:
        """Return a sentence for a message that lists the columns with their kinds."""
        shown_names = list(self.possible_header)
        shown_names += [column.name for column in self.columns[len(shown_names) :]]
        listing = (
            f"{name[:40]} ({column.kind})"
            for name, column in zip(shown_names, self.columns, strict=False)
        )
        return f"Its columns are: {abridge(listing, 12)}."


def get_label_columns(facts: Mapping[str, Any]) -> list[str]:
    """Return the names of the columns that were read as labels, or [] if there are none.

    `facts` holds what was detected while a file was read, such as `{"label_column": "topic"}`.
    """
    return [facts["label_column"]] if "label_column" in facts else facts.get("label_columns", [])
