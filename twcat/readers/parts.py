"""Recognise a dataset's parts (training, validation, test) in names of folders, files and keys."""

import re
import shlex
from collections.abc import Iterable, Sequence

from twcat.base.errors import TwcatError, abridge
from twcat.readers.records import LabelledRecord, Part, ReadContext

_PART_BY_WORD = {
    spelling + ending: part
    for part, spellings in {
        Part.TRAINING: "train training trn trainval traindev",
        Part.VALIDATION: "dev devel development val valid validate validation eval evaluation",
        Part.TEST: "test testing tst holdout heldout",
        Part.UNLABELLED: "unsup unsupervised unlabeled unlabelled",
    }.items()
    for spelling in spellings.split()
    for ending in ("", "set", "data")
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\da-zA-Z_]+")
_SHARD_NUMBER = re.compile(r"[-_.]?\d+-of-\d+(-[0-9a-f]{8,})?|(?<![^-_./])0\d{3,}(?![^-_./])")


def split_words(name: str) -> list[str]:
    """Return the lower-case words and numbers in a file name, leaving out any shard number."""
    return [word.lower() for word in _WORD.findall(strip_shard_number(name))]


def strip_shard_number(name: str) -> str:
    """Return a file name without a shard number such as `-00001-of-00004` or `0001`."""
    return _SHARD_NUMBER.sub("", name)


def detect_part(name: str) -> Part | None:
    """Return whether a name like `news_train.csv` means training, validation or test data.

    It may also mean unlabelled data. The last such word in the name counts; without one, return
    None.
    """
    for word in reversed(split_words(name)):
        if word in _PART_BY_WORD:
            return _PART_BY_WORD[word]
    return None


def find_non_part_words(name: str) -> tuple[str, ...]:
    """Return the lower-case words of a file name, except those like `train`, `dev` and `test`."""
    return tuple(word for word in split_words(name) if word not in _PART_BY_WORD)


def resolve_part_option(
    names: Sequence[str], source_name: str, context: ReadContext, paths: Sequence[str] = ()
) -> list[str]:
    """Return those of a dataset's file, folder or JSON key `names` that the option --part selects.

    A value that matches no name selects by meaning, so `dev` finds `validation.csv`. `paths` are
    nested paths that can be selected too, but that errors do not list. `context` holds the option's
    values, and the result is also stored there. `source_name` names the data in messages. Raise
    TwcatError if a value selects nothing.
    """
    selected = set()
    for requested in context.options.part:
        choices = (*names, *paths) if "/" in requested else names
        matches = [name for name in choices if _matches_name(requested, name)]
        part = _PART_BY_WORD.get(requested.lower())
        if part and not matches:
            matches = [name for name in names if detect_part(name) == part]
        if not matches:
            raise TwcatError(
                f"{source_name} has no part {requested!r}. Set --part to one of: "
                f"{abridge(names, 12)}."
            )
        selected.update(matches)
    context.facts["parts"] = [name for name in dict.fromkeys((*names, *paths)) if name in selected]
    return context.facts["parts"]


def has_conflicting_parts(names: Iterable[str]) -> bool:
    """Return whether two file or folder names claim the same part of a train/test split.

    `test` and `extra_test` do. Numbered shards of one file do not.
    """
    variants = {(detect_part(name), find_non_part_words(name)) for name in names}
    return len(variants) > len({part for part, _ in variants})


def check_parts_belong_together(
    names: Sequence[str], source_name: str, context: ReadContext
) -> None:
    """Raise TwcatError if two file or folder names claim the same part of a train/test split.

    `test` and `extra_test` do. Nothing is raised if the user chose what to read with --part.
    `context` holds that option. `source_name` names the data in messages.
    """
    if context.options.part or not has_conflicting_parts(names):
        return

    def measure_complexity(name: str) -> tuple[int, tuple[str, ...]]:
        """Return a sort key that puts `test` before a name with more words, like `extra_test`."""
        words = find_non_part_words(name)
        return len(words), words

    unsharded_names = list(dict.fromkeys(map(strip_shard_number, names)))
    simplest: dict[Part | None, str] = {}
    for name in sorted(unsharded_names, key=measure_complexity):
        simplest.setdefault(detect_part(name), name)
    example = [simplest[part] for part in (Part.TRAINING, Part.TEST) if part in simplest]
    options = " ".join(map(format_part_option, example or simplest.values()))
    raise TwcatError(
        f"{source_name} has parts that may not belong together: {abridge(unsharded_names, 12)}. "
        "More than one has the same role in a train/test split. Name the ones to read, such as "
        f"{options}"
    )


def format_part_option(name: str) -> str:
    """Return `--part NAME`, the option that selects a file or folder, quoted for a shell."""
    return f"--part {shlex.quote(name)}"


def choose_part_to_predict(
    parts: Iterable[Part | None], source_name: str, context: ReadContext
) -> Part | None:
    """Return which part of a train/test split to predict: test, or else validation.

    `parts` are those that the data has. Return None, which means all of the data, if it has neither
    or only one part, or if `context` says that the data is for training or evaluation, or that the
    user chose with --part. Otherwise add a notice about the choice to `context`. `source_name`
    names the data in messages.
    """
    present = set(parts)
    if context.needs_labels or context.options.part or len(present) < 2:
        return None
    for part in (Part.TEST, Part.VALIDATION):
        if part in present:
            context.notices.append(
                f"{source_name}: using its {part} part. Choose another with --part."
            )
            return part
    return None


def mark_test_records(
    records: Sequence[LabelledRecord], source_name: str, context: ReadContext
) -> list[bool]:
    """Return, for each labelled document in `records`, whether it is a test document.

    Each is already marked as training, validation or test data, if the dataset has a split.
    Validation documents serve as the test set if there is training data but no test data. A notice
    in `context` says how they were used. `source_name` names the data in messages.
    """
    present = {record.part for record in records}
    tests_on_validation = Part.TEST not in present and Part.TRAINING in present
    if Part.VALIDATION in present and len(present) > 1:
        if tests_on_validation:
            role = "is the test part, because the data has no labelled test part"
        elif Part.TRAINING in present:
            role = "joins the training part"
        else:
            role = "is the training part"
        context.notices.append(
            f"{source_name}: the validation part {role}. Choose parts with --part."
        )
    test_part = Part.VALIDATION if tests_on_validation else Part.TEST
    return [record.part == test_part for record in records]


def _matches_name(requested: str, name: str) -> bool:
    """Return whether `requested` is `name`, ignoring case, a shard number and up to 2 suffixes."""
    spellings = {name, strip_shard_number(name)}
    spellings |= {spelling.rsplit(".", n)[0] for spelling in spellings for n in (1, 2)}
    return requested.casefold() in {spelling.casefold() for spelling in spellings}
